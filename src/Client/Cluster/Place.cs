using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>A request's place in one of the <see cref="Lines"/>, from its call until its first answer.</summary>
internal sealed class Place : IDisposable
{
    /// <summary>How long a delayed request, whose thread may be blocked, keeps its place.</summary>
    private static readonly TimeSpan LongestDelay = TimeSpan.FromSeconds(1);

    private readonly Lines _lines;
    private readonly string _key;

    /// <summary>Null if the request sets out within its call.</summary>
    private readonly TaskCompletionSource? _setOut;
    private Place? _ahead;
    private Place? _behind;
    private volatile bool _awaitsTurn;
    private bool _left;

    /// <summary>Call it under the gate.</summary>
    public Place(Lines lines, string key, Guid id, Place? ahead, bool isDelayed)
    {
        _lines = lines;
        _key = key;
        _ahead = ahead;
        ahead?._behind = this;
        Id = id;

        if (isDelayed || ahead is { IsDelayed: true })
            _setOut = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
    }

    public Guid Id { get; private set; }

    /// <summary>The request that the grain should let in before this one.</summary>
    public Guid? After
    {
        get
        {
            lock (_lines.Gate)
                return _ahead?.Id;
        }
    }

    private bool IsDelayed => _setOut is { Task.IsCompleted: false };

    private Place? Ahead => Volatile.Read(ref _ahead);

    /// <summary>Keeps the place for a request that replaces the present one.</summary>
    public void Renew()
    {
        lock (_lines.Gate)
            Id = Ids.New();
    }

    /// <summary>
    /// Waits until those ahead have set out. Otherwise later requests could take all the room of the
    /// <see cref="Admission"/>, and be held by the grain for one that cannot be sent.
    /// </summary>
    public async ValueTask AwaitTurnAsync(Clock clock, CancellationToken cancellationToken)
    {
        _awaitsTurn = true;
        while (Ahead is { _setOut.Task: { IsCompleted: false } setOut } ahead)
        {
            var wasInTurn = !ahead._awaitsTurn;
            await setOut.WaitAsync(LongestDelay, clock.Provider, cancellationToken).ConfigureAwait(Awaits.Quietly);
            cancellationToken.ThrowIfCancellationRequested();

            var isStuck = wasInTurn && !ahead._awaitsTurn && ahead.IsDelayed;
            if (isStuck)
                ahead.Dispose();
        }

        _awaitsTurn = false;
    }

    public void SetOut() => _setOut?.TrySetResult();

    /// <summary>Leaves the line. Doing so again is harmless.</summary>
    public void Dispose()
    {
        lock (_lines.Gate)
        {
            if (_left)
                return;

            _left = true;
            _ahead?._behind = _behind;
            if (_behind is null)
                _lines.Shorten(_key, _ahead);
            else
                _behind._ahead = _ahead;

            _ahead = null;
            _behind = null;
        }

        SetOut();
    }
}
