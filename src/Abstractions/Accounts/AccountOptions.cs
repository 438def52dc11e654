namespace Sluice;

/// <summary>The terms on which an account is opened.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-options")]
public sealed record AccountOptions
{
    /// <summary>The lowest allowed balance: zero, or negative for a credit line. Default: 0.</summary>
    [Id(0)]
    public decimal Floor { get; init; }

    /// <summary>
    /// How many decimals an amount may have, from 0 to 10. Default: the ISO 4217 figure (0 for JPY, 3 for KWD), or else
    /// 2.
    /// </summary>
    [Id(1)]
    public int? Decimals { get; init; }
}
