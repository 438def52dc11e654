namespace Sluice;

/// <summary>Whom a holder shares a key with.</summary>
public enum LockMode
{
    /// <summary>Nobody: a mutex, or a writer.</summary>
    Exclusive = 0,

    /// <summary>Other readers, and one upgradeable reader.</summary>
    Shared = 1,

    /// <summary>
    /// Readers, but no other upgradeable one. It can become exclusive without letting a writer in first.
    /// </summary>
    Upgradeable = 2,
}

/// <summary>Asks for a lock.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-request")]
public sealed record LockRequest : WaitRequest
{
    internal static readonly TimeSpan DefaultLease = TimeSpan.FromSeconds(30);

    private static readonly TimeSpan ShortestLease = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan LongestLease = TimeSpan.FromDays(1);
    private static readonly TimeSpan LongestRemember = TimeSpan.FromHours(1);

    /// <summary>How long the lock is held without a renewal, from 100 ms to a day. Default: 30 seconds.</summary>
    [Id(0)]
    public TimeSpan Lease { get; init; } = DefaultLease;

    /// <summary>
    /// Accepts a first lease of only 2 to 3 seconds, which a busy key can grant without a storage write. The first
    /// renewal gives the full lease. Default: false.
    /// </summary>
    [Id(1)]
    public bool AcceptShortLease { get; init; }

    /// <summary>Whom the holder shares the key with. Default: nobody.</summary>
    [Id(2)]
    public LockMode Mode { get; init; }

    /// <summary>
    /// Makes the key a semaphore, held by callers whose weights add up to at most this. All must name the same.
    /// Default: 1.
    /// </summary>
    [Id(3)]
    public int Max { get; init; } = 1;

    /// <summary>How much of <see cref="Max"/> this holder takes. Default: 1.</summary>
    [Id(4)]
    public int Weight { get; init; } = 1;

    /// <summary>
    /// Names one flow of work, which may then re-enter its locks and is watched for deadlocks. Up to 256 characters.
    /// Default: none.
    /// </summary>
    [Id(5)]
    public string? Owner { get; init; }

    /// <summary>
    /// To upgrade or downgrade: the id of the caller's held request, which does not stand in this one's way. Release it
    /// once this one is granted. Default: none.
    /// </summary>
    [Id(6)]
    public Guid? Replaces { get; init; }

    /// <summary>
    /// How long, up to an hour, the key remembers its last writer once nobody holds it. Default: about a second.
    /// </summary>
    [Id(7)]
    public TimeSpan Remember { get; init; }

    /// <summary>Shown to whoever looks at the lock. Up to 256 characters. Default: none.</summary>
    [Id(8)]
    public string? Label { get; init; }

    /// <summary>The caller's machine, shown likewise. Up to 256 characters. Default: none.</summary>
    [Id(9)]
    public string? Machine { get; init; }

    /// <summary>The caller's process, shown likewise. Default: none.</summary>
    [Id(10)]
    public int? ProcessId { get; init; }

    internal static void CheckLease(TimeSpan lease) => Require.Between(lease, ShortestLease, LongestLease, "The lease");

    internal override void Check()
    {
        base.Check();
        CheckLease(Lease);
        Require.Between(Max, 1, int.MaxValue, "Max");
        Require.Between(Weight, 1, Max, "The weight");
        Require.Between(Remember, TimeSpan.Zero, LongestRemember, "Remember");
        Require.NameOrNull(Owner, "owner");
        Require.NameOrNull(Label, "label");
        Require.NameOrNull(Machine, "machine's name");
        if (!Enum.IsDefined(Mode))
            throw new ArgumentException($"{Mode} is not a mode of a lock.");

        var isSemaphore = Max > 1;
        var usesModes = Mode != LockMode.Exclusive || Replaces is not null;
        if (isSemaphore && usesModes)
            throw new ArgumentException("A semaphore has no readers and writers. Give it either Max or a mode.");
    }
}
