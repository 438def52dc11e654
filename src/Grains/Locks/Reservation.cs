using Sluice.Time;

namespace Sluice.Locks;

/// <summary>
/// The span in which a key may grant from memory. A write that says "reserved" covers <see cref="Span"/> from before it
/// was sent, and a successor that reads it grants nothing for a whole span of its own.
/// </summary>
internal sealed class Reservation(bool inherited, TimeSpan now)
{
    public static readonly TimeSpan Span = TimeSpan.FromSeconds(3);

    /// <summary>A shorter lease would leave its holder too little time to renew it.</summary>
    private static readonly TimeSpan ShortestLease = TimeSpan.FromSeconds(2);

    /// <summary>
    /// With less than this left, the span is extended: halfway from a whole one to the shortest lease.
    /// </summary>
    private static readonly TimeSpan ExtendBelow = (Span + ShortestLease) / 2;

    // The end of the span that is stored, of the one that the latest write asks for, and of the one that callers want.
    private TimeSpan _until = TimeSpan.MinValue;
    private TimeSpan _sentUntil = TimeSpan.MinValue;
    private TimeSpan _wantedUntil = TimeSpan.MinValue;

    /// <summary>When the last short lease of an earlier activation has run out.</summary>
    public TimeSpan InheritedUntil { get; } = inherited ? now + Span : TimeSpan.MinValue;

    /// <summary>Whether no other activation can have granted anything.</summary>
    public bool Holds(TimeSpan now) => now < _until;

    /// <summary>How long a grant from memory can be valid; null if it must be written.</summary>
    public TimeSpan? Remaining(TimeSpan now) => now + ShortestLease <= _until ? _until - now : null;

    public void Want(TimeSpan now) => _wantedUntil = now + Span;

    /// <summary>Whether a write now would extend the span before a busy key has to wait for one.</summary>
    public bool IsDueForExtension(TimeSpan now) => _sentUntil < now + ExtendBelow;

    /// <summary>Stops grants from memory, until a write that begins after this is stored.</summary>
    public void Suspend()
    {
        _until = TimeSpan.MinValue;
        _sentUntil = TimeSpan.MinValue;
    }

    /// <summary>Gives the span back. No short lease may be outstanding.</summary>
    public void HandBack()
    {
        Suspend();
        _wantedUntil = TimeSpan.MinValue;
    }

    /// <summary>A write begins. Gives whether it says "reserved".</summary>
    public bool BeginWrite(TimeSpan now, bool shortLeasesOutstanding)
    {
        if (now < _wantedUntil)
            _sentUntil = now + Span;
        return shortLeasesOutstanding || now < Times.Max(_sentUntil, InheritedUntil);
    }

    public void Stored() => _until = _sentUntil;
}
