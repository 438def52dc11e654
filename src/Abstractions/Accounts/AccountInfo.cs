namespace Sluice;

/// <summary>Whether money can move in and out of an account.</summary>
public enum AccountState
{
    /// <summary>It can.</summary>
    Open = 0,

    /// <summary>Not until it is unfrozen.</summary>
    Frozen = 1,

    /// <summary>Never again.</summary>
    Closed = 2,
}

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

    /// <summary>The balance less the holds. It can be spent down to the floor.</summary>
    [Id(5)]
    public decimal Available { get; init; }

    /// <summary>Whether money can move in and out.</summary>
    [Id(6)]
    public AccountState State { get; init; }

    /// <summary>The holds that are in force.</summary>
    [Id(7)]
    public required IReadOnlyList<AccountHold> Holds { get; init; }

    /// <summary>The transfers that have left this account, and of which it has not yet heard the end.</summary>
    [Id(8)]
    public required IReadOnlyList<AccountOperation> InTransit { get; init; }

    /// <summary>How many entries its history has.</summary>
    [Id(9)]
    public long Entries { get; init; }
}

/// <summary>Reserved money.</summary>
/// <param name="Id">The id of the operation that made the hold.</param>
/// <param name="Amount">How much it reserves.</param>
/// <param name="ExpiresAt">When it ends by itself.</param>
/// <param name="Memo">Its note, which a capture without one takes over.</param>
[GenerateSerializer, Immutable, Alias("sluice.account-hold")]
public sealed record AccountHold(
    [property: Id(0)] string Id,
    [property: Id(1)] decimal Amount,
    [property: Id(2)] DateTimeOffset ExpiresAt,
    [property: Id(3)] string? Memo
);
