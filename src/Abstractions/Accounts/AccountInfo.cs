namespace Sluice;

/// <summary>An account as it was stored at one moment.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-info")]
public sealed record AccountInfo
{
    /// <summary>The account's id.</summary>
    [Id(0)]
    public required string Id { get; init; }

    /// <summary>Its currency or unit.</summary>
    [Id(1)]
    public required string Currency { get; init; }

    /// <summary>How many decimals an amount may have.</summary>
    [Id(2)]
    public int Decimals { get; init; }

    /// <summary>The lowest allowed balance.</summary>
    [Id(3)]
    public decimal Floor { get; init; }

    /// <summary>The money in the account. A transfer leaves it as soon as it has begun.</summary>
    [Id(4)]
    public decimal Balance { get; init; }
}
