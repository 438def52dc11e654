namespace Sluice.Locks;

// Looking at a lock from outside: its status, warnings, and the search for deadlocks.
internal sealed partial class LockGrain
{
    private static readonly TimeSpan FirstCycleSearch = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan CycleSearchInterval = TimeSpan.FromMilliseconds(750);

    public Task<LockStatus> GetStatusAsync() => ConfirmedAsync(() => _machine.Describe(Clock.Now, Clock.UtcNow));

    public Task<bool> IsCurrentAsync(long token) => ConfirmedAsync(() => _machine.IsCurrent(token));

    public Task<BlockedWait?> FindBlockersAsync(Guid id) => Task.FromResult(_machine.FindBlockers(id, Clock.Now));

    private async Task<T> ConfirmedAsync<T>(Func<T> read)
    {
        _lastCall = Clock.Now;
        OnAlarm();
        var answer = read();
        await ConfirmAsync();
        return answer;
    }

    private void WarnIfOverdue(Guid id)
    {
        if (_machine.FindOverdue(id, Clock.Now, locks.WarnAfter) is var (request, holds, time))
            Logger.LockOverdue(
                Name,
                holds ? "held" : "waited for",
                Duration.Format(time),
                request.Label ?? request.Owner ?? "a caller",
                request.Machine,
                request.ProcessId
            );
    }

    /// <summary>Looks for a cycle for as long as one round of a named owner's wait lasts.</summary>
    private async Task WatchForCycleAsync(LockRequest request, Task round)
    {
        for (
            var pause = FirstCycleSearch;
            await Task.WhenAny(round, Clock.Background.Delay(pause)) != round;
            pause = CycleSearchInterval
        )
        {
            await OwnerGrain.Of(Calls.Grains, request.Owner!).NoteWaitAsync(Name, request.Id);
            if (_machine.FindBlockers(request.Id, Clock.Now) is not { Blockers.Length: > 0 })
                continue;
            var first = await OwnerGrain.GatherAsync(Calls.Grains, request.Owner!);
            if (WaitGraph.FindCycle(first, request.Id) is null)
                continue;
            var lasting = WaitGraph.Lasting(first, await OwnerGrain.GatherAsync(Calls.Grains, request.Owner!));
            if (WaitGraph.FindCycle(lasting, request.Id) is { } cycle && _machine.IsWaiting(request.Id))
                _machine.Release(request.Id, Clock.Now, new SluiceDeadlockException(WaitGraph.Describe(cycle)));
        }
    }
}
