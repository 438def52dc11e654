namespace Sluice;

/// <summary>What an audit found.</summary>
public sealed record AuditReport
{
    /// <summary>The totals, by currency.</summary>
    public required IReadOnlyList<CurrencyTotal> Totals { get; init; }

    /// <summary>What is wrong, each naming its account. Empty if the books are sound.</summary>
    public required IReadOnlyList<string> Problems { get; init; }
}

/// <summary>
/// The money of one currency. In sound books, balances and money in transit add up to what was deposited less what was
/// withdrawn.
/// </summary>
public sealed record CurrencyTotal
{
    /// <summary>The currency or unit.</summary>
    public required string Currency { get; init; }

    /// <summary>How many accounts have it.</summary>
    public long Accounts { get; init; }

    /// <summary>The sum of their balances.</summary>
    public decimal Balances { get; init; }

    /// <summary>
    /// What was between two accounts as they were read. While money moves it can be negative, since the receiver may be
    /// read later.
    /// </summary>
    public decimal InTransit { get; init; }

    /// <summary>All that ever came from outside.</summary>
    public decimal Deposited { get; init; }

    /// <summary>All that ever went outside.</summary>
    public decimal Withdrawn { get; init; }
}
