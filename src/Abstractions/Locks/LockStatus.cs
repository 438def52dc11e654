namespace Sluice;

/// <summary>Who holds a key and who waits for it, at one moment.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-status")]
public sealed record LockStatus
{
    /// <summary>The key.</summary>
    [Id(0)]
    public required string Key { get; init; }

    /// <summary>The holders, longest first.</summary>
    [Id(1)]
    public required IReadOnlyList<LockParty> Holders { get; init; }

    /// <summary>The first 100 waiters, in the order in which they will be served.</summary>
    [Id(2)]
    public required IReadOnlyList<LockParty> Waiters { get; init; }

    /// <summary>How many wait in all.</summary>
    [Id(3)]
    public int WaiterCount { get; init; }

    /// <summary>Whether anyone holds the key or waits for it.</summary>
    public bool InUse => Holders.Count > 0 || WaiterCount > 0;
}

/// <summary>One holder or waiter of a lock.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-party")]
public sealed record LockParty
{
    /// <summary>Whom it shares the key with.</summary>
    [Id(0)]
    public LockMode Mode { get; init; }

    /// <summary>The size of the semaphore; 1 for any other lock.</summary>
    [Id(1)]
    public int Max { get; init; }

    /// <summary>How much of <see cref="Max"/> it takes.</summary>
    [Id(2)]
    public int Weight { get; init; }

    /// <summary>Its fencing token; null for a waiter.</summary>
    [Id(3)]
    public long? Token { get; init; }

    /// <summary>Its owner, if it named one.</summary>
    [Id(4)]
    public string? Owner { get; init; }

    /// <summary>Its label, if it gave one.</summary>
    [Id(5)]
    public string? Label { get; init; }

    /// <summary>Its machine, if it said.</summary>
    [Id(6)]
    public string? Machine { get; init; }

    /// <summary>Its process, if it said.</summary>
    [Id(7)]
    public int? ProcessId { get; init; }

    /// <summary>When it began to hold or to wait.</summary>
    [Id(8)]
    public DateTimeOffset Since { get; init; }

    /// <summary>Whether its release has been forced, and it has not yet been heard to know.</summary>
    [Id(9)]
    public bool Revoked { get; init; }
}
