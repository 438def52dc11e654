using Sluice.Time;

namespace Sluice.Waiting;

/// <summary>
/// Holds calls for one round, each until the thing that it waits for happens. For use within one grain.
/// </summary>
/// <param name="clock">The clock of the rounds.</param>
/// <param name="siloStopping">
/// Cuts rounds short, because a grain cannot move to another silo while it holds a call.
/// </param>
internal sealed class ParkedCalls(Clock clock, CancellationToken siloStopping)
{
    private static readonly TimeSpan RoundWhileStopping = TimeSpan.FromMilliseconds(50);

    private Dictionary<Guid, LinkedList<TaskCompletionSource>>? _parked;
    private Exception? _failure;

    /// <summary>
    /// Returns when <paramref name="id"/> is woken or the time is up. Calls that park under one id are woken together.
    /// </summary>
    public async Task ParkAsync(Guid id, TimeSpan time)
    {
        if (_failure is null && time > TimeSpan.Zero)
        {
            var calls = CallsUnder(id);
            var call = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            var place = calls.AddLast(call);

            var isStopping = siloStopping.IsCancellationRequested;
            var round = isStopping ? Times.Min(time, RoundWhileStopping) : time;
            var cutShort = isStopping ? CancellationToken.None : siloStopping;
            using (EndAfter(round, call))
            using (cutShort.UnsafeRegister(End, call))
                await call.Task;

            calls.Remove(place);
            if (calls.Count == 0)
                _parked?.Remove(id);
        }

        if (_failure is not null)
            throw _failure;
    }

    /// <summary>
    /// Parks until <paramref name="done"/> holds, looking again each time that <paramref name="id"/> is woken.
    /// </summary>
    /// <returns>Whether it holds.</returns>
    public async ValueTask<bool> ParkUntilAsync(Guid id, TimeSpan time, Func<bool> done)
    {
        var end = clock.Now + time;
        var wasLastRound = false;
        while (!done())
        {
            if (wasLastRound || clock.Now >= end)
                return false;

            await ParkAsync(id, end - clock.Now);
            wasLastRound = siloStopping.IsCancellationRequested;
        }

        return true;
    }

    public void Wake(Guid id)
    {
        if (_parked?.GetValueOrDefault(id) is not { } calls)
            return;

        foreach (var call in calls)
            call.TrySetResult();
    }

    public void WakeAll()
    {
        if (_parked is null)
            return;

        foreach (var id in _parked.Keys)
            Wake(id);
    }

    public void FailAll(Exception failure)
    {
        _failure = failure;
        WakeAll();
    }

    private static void End(object? call) => ((TaskCompletionSource)call!).TrySetResult();

    private LinkedList<TaskCompletionSource> CallsUnder(Guid id)
    {
        _parked ??= [];
        if (_parked.TryGetValue(id, out var calls))
            return calls;

        calls = [];
        _parked[id] = calls;
        return calls;
    }

    private ITimer EndAfter(TimeSpan round, TaskCompletionSource call)
    {
        var wholeMilliseconds = TimeSpan.FromMilliseconds(Math.Ceiling(round.TotalMilliseconds));
        return clock.Provider.CreateTimer(End, call, wholeMilliseconds, Timeout.InfiniteTimeSpan);
    }
}
