using Sluice.Cluster;

namespace Sluice.Tests.Cluster;

public sealed class AdmissionTests(SharedCluster shared)
{
    private readonly Admission _admission = new("calls");
    private readonly TaskCompletionSource<int> _answer = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _sent;

    [Fact]
    public async Task What_is_not_sent_waits_up_to_a_bound_and_the_rest_is_refused_at_once()
    {
        var calls = Send(Admission.MostUnderWay + Admission.MostWaiting);
        Assert.Equal(Admission.MostUnderWay, _sent);
        Assert.IsType<QueueFullException>(Send(1)[0].Exception?.InnerException);

        _answer.SetResult(7);
        Assert.All(await Task.WhenAll(calls).Soon(), answer => Assert.Equal(7, answer));
        Assert.Equal(calls.Count, _sent);
    }

    [Fact]
    public async Task Outage_fails_those_that_waited_through_it_without_sending_them()
    {
        var calls = Send(5000);
        _answer.SetException(new SluiceUnavailableException("No answer."));
        foreach (var call in calls)
            Assert.Equal(
                "No answer.",
                (await Assert.ThrowsAsync<SluiceUnavailableException>(() => call.Soon())).Message
            );
        Assert.Equal(Admission.MostUnderWay, _sent);
        Assert.Equal(1, await _admission.RunAsync(() => Task.FromResult(1), default).Soon());
    }

    [Fact]
    public async Task More_waiters_than_may_be_under_way_all_get_their_places_and_their_turns()
    {
        var (locks, key, turns) = (shared.Sluice.Locks, Unique("key"), 0);
        var held = await locks.AcquireAsync(key);
        var waiters = Enumerable
            .Range(0, 3 * Admission.MostUnderWay)
            .Select(_ => locks.RunAsync(key, (_, _) => Task.FromResult(turns++)))
            .ToList();
        await Until(() => locks.GetStatusAsync(key), status => status.WaiterCount == waiters.Count);
        Assert.True(await locks.RunAsync(Unique("other"), (_, _) => Task.FromResult(true)).Soon());

        await held.DisposeAsync();
        await Task.WhenAll(waiters).Soon();
        Assert.Equal(waiters.Count, turns);
    }

    private List<Task<int>> Send(int count) =>
        [
            .. Enumerable
                .Range(0, count)
                .Select(_ =>
                    _admission.RunAsync(
                        () =>
                        {
                            Interlocked.Increment(ref _sent);
                            return _answer.Task;
                        },
                        default
                    )
                ),
        ];
}
