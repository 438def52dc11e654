using Sluice.Time;

namespace Sluice.Waiting;

/// <summary>Holds calls for one round, each until the thing that it waits for happens. For use within one grain.</summary>
/// <param name="clock">The clock of the rounds.</param>
/// <param name="siloStopping">Cuts rounds short, because a grain cannot move to another silo while it holds a call.</param>
internal sealed class ParkedCalls(Clock clock, CancellationToken siloStopping)
{
    private static readonly TimeSpan RoundWhileStopping = TimeSpan.FromMilliseconds(50);

    private Dictionary<Guid, LinkedList<TaskCompletionSource>>? _parked;
    private Exception? _failure;

    /// <summary>Returns when <paramref name="id"/> is woken or the time is up. Calls that park under one id are woken together.</summary>
    public async Task ParkAsync(Guid id, TimeSpan time)
    {
        if (_failure is null && time > TimeSpan.Zero)
        {
            if (!(_parked ??= []).TryGetValue(id, out var calls))
                _parked[id] = calls = [];
            var call = calls.AddLast(new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));
            var (round, cut) = siloStopping.IsCancellationRequested
                ? (Times.Min(time, RoundWhileStopping), default)
                : (time, siloStopping);
            using (
                clock.Provider.CreateTimer(
                    End,
                    call.Value,
                    TimeSpan.FromMilliseconds(Math.Ceiling(round.TotalMilliseconds)),
                    Timeout.InfiniteTimeSpan
                )
            )
            using (cut.UnsafeRegister(End, call.Value))
                await call.Value.Task;

            calls.Remove(call);
            if (calls.Count == 0)
                _parked.Remove(id);
        }

        if (_failure is not null)
            throw _failure;
    }

    /// <summary>Parks until <paramref name="done"/> holds, looking again each time that <paramref name="id"/> is woken.</summary>
    /// <returns>Whether it holds.</returns>
    public async ValueTask<bool> ParkUntilAsync(Guid id, TimeSpan time, Func<bool> done)
    {
        for (var (end, last) = (clock.Now + time, false); !done(); last = siloStopping.IsCancellationRequested)
        {
            if (last || clock.Now >= end)
                return false;
            await ParkAsync(id, end - clock.Now);
        }

        return true;
    }

    public void Wake(Guid id)
    {
        for (var call = _parked?.GetValueOrDefault(id)?.First; call is not null; call = call.Next)
            call.Value.TrySetResult();
    }

    public void WakeAll()
    {
        foreach (var id in _parked?.Keys ?? Enumerable.Empty<Guid>())
            Wake(id);
    }

    public void FailAll(Exception failure)
    {
        _failure = failure;
        WakeAll();
    }

    private static void End(object? call) => ((TaskCompletionSource)call!).TrySetResult();
}
