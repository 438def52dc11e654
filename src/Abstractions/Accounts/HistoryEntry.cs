namespace Sluice;

/// <summary>Why a balance changed.</summary>
public enum EntryKind
{
    /// <summary>Money came from outside.</summary>
    Deposit = 0,

    /// <summary>Money went outside, by a withdrawal or a capture.</summary>
    Withdrawal = 1,

    /// <summary>Money went to another account, by a transfer or a capture.</summary>
    Sent = 2,

    /// <summary>Money came from another account.</summary>
    Received = 3,

    /// <summary>Money that was sent came back, because the other account could not take it.</summary>
    Returned = 4,
}

/// <summary>One change of an account's balance.</summary>
[GenerateSerializer, Immutable, Alias("sluice.history-entry")]
public sealed record HistoryEntry
{
    /// <summary>Its place in the account's history, counted from 0.</summary>
    [Id(0)]
    public long Index { get; init; }

    /// <summary>The operation's id.</summary>
    [Id(1)]
    public required string Id { get; init; }

    /// <summary>Why the balance changed.</summary>
    [Id(2)]
    public EntryKind Kind { get; init; }

    /// <summary>When, by the clock of the account's silo.</summary>
    [Id(3)]
    public DateTimeOffset Time { get; init; }

    /// <summary>The change: negative if money left.</summary>
    [Id(4)]
    public decimal Amount { get; init; }

    /// <summary>The balance after it.</summary>
    [Id(5)]
    public decimal Balance { get; init; }

    /// <summary>The other account, if there was one.</summary>
    [Id(6)]
    public string? Other { get; init; }

    /// <summary>The operation's note, if it had one.</summary>
    [Id(7)]
    public string? Memo { get; init; }
}

/// <summary>Which part of a history to read.</summary>
[GenerateSerializer, Immutable, Alias("sluice.history-query")]
public sealed record HistoryQuery
{
    /// <summary>
    /// The index of the first entry to give, such as a page's <see cref="HistoryPage.Next"/>. Default: the oldest, or
    /// the newest.
    /// </summary>
    [Id(0)]
    public long? From { get; init; }

    /// <summary>How many entries a page has, from 1 to 1,000. Default: 100.</summary>
    [Id(1)]
    public int Count { get; init; } = 100;

    /// <summary>Reads towards the past. Default: false.</summary>
    [Id(2)]
    public bool NewestFirst { get; init; }
}

/// <summary>Consecutive entries of a history.</summary>
/// <param name="Entries">The entries, in the order asked for.</param>
/// <param name="Next">Where the next page in that direction begins; null if there is none.</param>
[GenerateSerializer, Immutable, Alias("sluice.history-page")]
public sealed record HistoryPage([property: Id(0)] IReadOnlyList<HistoryEntry> Entries, [property: Id(1)] long? Next);
