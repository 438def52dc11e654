using Microsoft.Extensions.Logging;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>
/// The locks that this process holds. A stopping host tells their holders, and keeps renewing them until they are
/// disposed. It also logs what threatens them.
/// </summary>
internal sealed partial class OpenHolds(ILogger<SluiceClient> logger) : LifecycleService, IDisposable
{
    /// <summary>A hold that is about to end anyway, such as a web request's, is not disturbed.</summary>
    private static readonly TimeSpan Courtesy = TimeSpan.FromSeconds(1);

    private readonly LinkedList<Hold> _holds = [];
    private TaskCompletionSource? _allReleased;

    public LinkedListNode<Hold> Add(Hold hold)
    {
        lock (_holds)
            return _holds.AddLast(hold);
    }

    public void Remove(LinkedListNode<Hold> place)
    {
        lock (_holds)
        {
            _holds.Remove(place);
            if (_holds.Count == 0)
                _allReleased?.TrySetResult();
        }
    }

    public void Leak(LinkedListNode<Hold> place)
    {
        Remove(place);
        Leaked(logger, place.Value.Key, place.Value.Request.Label);
    }

    public void ReportRunOut(string key) => RanOut(logger, key, PoolWatch.Blame);

    public override Task StartingAsync(CancellationToken cancellationToken)
    {
        PoolWatch.Starved += ReportStarvation;
        return Task.CompletedTask;
    }

    public void Dispose() => PoolWatch.Starved -= ReportStarvation;

    public override async Task StoppingAsync(CancellationToken cancellationToken)
    {
        await AllReleased().WaitAsync(Courtesy, cancellationToken).ConfigureAwait(Awaits.Quietly);
        WarnHolders();
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        WarnHolders();
        await AllReleased().WaitAsync(cancellationToken).ConfigureAwait(Awaits.Quietly);
        foreach (var hold in Snapshot())
        {
            hold.Lease.StopRenewing();
            NotDisposed(logger, hold.Key);
        }
    }

    private void ReportStarvation(TimeSpan lasted) => Starved(logger, Duration.Format(lasted));

    private void WarnHolders()
    {
        foreach (var hold in Snapshot())
            hold.Lease.Warn();
    }

    private List<Hold> Snapshot()
    {
        lock (_holds)
            return [.. _holds];
    }

    private Task AllReleased()
    {
        lock (_holds)
        {
            if (_holds.Count == 0)
                return Task.CompletedTask;

            _allReleased = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            return _allReleased.Task;
        }
    }

    [LoggerMessage(
        LogLevel.Warning,
        "The handle of the lock '{Key}' (label: {Label}) was dropped without being disposed. "
            + "Its lease is no longer renewed, and will run out."
    )]
    private static partial void Leaked(ILogger logger, string key, string? label);

    [LoggerMessage(
        LogLevel.Warning,
        "The host is stopping, and the lock '{Key}' has not been disposed. It stays held until its lease runs out."
    )]
    private static partial void NotDisposed(ILogger logger, string key);

    [LoggerMessage(LogLevel.Warning, "The lock '{Key}' is lost, since its lease could not be renewed in time.{Cause}")]
    private static partial void RanOut(ILogger logger, string key, string cause);

    [LoggerMessage(
        LogLevel.Warning,
        "This process's thread pool has been starved for {Time}, which can cost it its locks and running items. "
            + "Sluice gives the pool more threads meanwhile. Look for code that blocks pool threads, such as "
            + "Parallel.ForEach over blocking work: make it asynchronous, or give it threads of its own."
    )]
    private static partial void Starved(ILogger logger, string time);
}
