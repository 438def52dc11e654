using System.Collections.Concurrent;
using Sluice.Cluster;

namespace Sluice.Tests.Cluster;

/// <summary>Calls that one thread begins one after another are served in that order.</summary>
public sealed class CallOrderTests(SharedCluster shared)
{
    private const int Calls = 25;
    private const int Rounds = 12;

    private static readonly Dictionary<string, long> OneCall = new() { ["calls"] = 1 };

    private readonly LocksClient _locks = shared.Sluice.Locks;
    private readonly LimitsClient _limits = shared.Sluice.Limits;

    [Fact]
    public async Task Locks_are_granted_in_the_order_of_the_calls()
    {
        for (var round = 0; round < Rounds; round++)
        {
            var key = Unique("key");
            Assert.Equal(Enumerable.Range(0, Calls), await ServeAsync(Calls, _ => _locks.AcquireAsync(key)));
        }
    }

    [Fact]
    public async Task Cancelled_calls_leave_the_others_in_order()
    {
        for (var round = 0; round < Rounds; round++)
        {
            var key = Unique("key");
            var served = await ServeAsync(Calls, call => call % 3 == 1 ? Cancelled(key) : _locks.AcquireAsync(key));
            Assert.Equal(Enumerable.Range(0, Calls).Where(call => call % 3 != 1), served.Where(call => call % 3 != 1));
        }

        Task<HeldLock> Cancelled(string key)
        {
            using var cancellation = new CancellationTokenSource();
            var acquiring = _locks.AcquireAsync(key, cancellation.Token);
            cancellation.Cancel();
            return acquiring;
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Permits_are_granted_in_the_order_of_the_calls(bool mixed)
    {
        for (var round = 0; round < Rounds / 2; round++)
        {
            var limit = Unique("limit");
            await _limits.SetAsync(limit, ["1 concurrent"]);
            var served = await ServeAsync(Calls, call =>
                _limits.AcquireAsync(limit, Options(call, mixed, "1 concurrent"))
            );
            Assert.Equal(Enumerable.Range(0, Calls), served);
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task The_last_permits_go_to_the_first_calls(bool mixed)
    {
        for (var round = 0; round < Rounds; round++)
        {
            var limit = Unique("limit");
            await _limits.SetAsync(limit, ["9/day"]);
            var tries = Enumerable
                .Range(0, Calls)
                .Select(call => _limits.TryAcquireAsync(limit, Options(call, mixed, "9/day")));

            var attempts = await Task.WhenAll(tries.ToList()).Soon();
            Assert.Equal(
                Enumerable.Range(0, 9),
                Enumerable.Range(0, Calls).Where(call => attempts[call].Permit is not null)
            );
        }
    }

    [Fact]
    public async Task More_permits_than_may_be_under_way_queue_in_the_order_of_the_calls()
    {
        var limit = Unique("limit");
        await _limits.PauseAsync(limit);
        var waits = Enumerable.Range(0, 3 * Admission.MostUnderWay).Select(_ => _limits.AcquireAsync(limit)).ToList();
        await Until(() => _limits.GetStatusAsync(limit), status => status.WaiterCount == waits.Count);
        await _limits.ResumeAsync(limit);

        var tickets = (await Task.WhenAll(waits).Soon()).Select(permit => permit.Ticket).ToList();
        Assert.Equal(tickets.Order(), tickets);
    }

    [Fact]
    public async Task Request_waits_for_one_that_was_released_before_it_came()
    {
        var grain = shared.Cluster.Client.GetLock(Unique("key"));
        var first = new LockRequest();
        var cancelled = new LockRequest { After = first.Id };
        var last = new LockRequest { After = cancelled.Id, Wait = TimeSpan.Zero };
        await grain.ReleaseAsync(cancelled.Id);

        var overtaking = grain.AcquireAsync(last);
        var ended = grain.AcquireAsync(cancelled);
        Assert.True((await grain.AcquireAsync(first).Soon()).Granted);
        Assert.False((await overtaking.Soon()).Granted);
        await Assert.ThrowsAsync<SluiceConflictException>(() => ended.Soon());
        await grain.ReleaseAsync(first.Id);
    }

    [Fact]
    public async Task Request_behind_one_that_never_comes_is_served()
    {
        var grain = shared.Cluster.Client.GetLock(Unique("key"));
        var request = new LockRequest { After = Guid.NewGuid() };

        Assert.True((await grain.AcquireAsync(request).Soon()).Granted);
        await grain.ReleaseAsync(request.Id);
    }

    /// <summary>Requests with costs, or with other rules, cannot share a message with their neighbours.</summary>
    private static PermitOptions Options(int call, bool mixed, string rule) =>
        (mixed ? call % 5 : 0) switch
        {
            2 => new PermitOptions { Costs = OneCall },
            4 => new PermitOptions { Rules = [rule] },
            _ => new PermitOptions(),
        };

    /// <summary>Begins all calls, and gives their numbers in the order in which they were served.</summary>
    private static async Task<List<int>> ServeAsync<T>(int count, Func<int, Task<T>> acquire)
        where T : IAsyncDisposable
    {
        ConcurrentQueue<int> served = [];
        await Task.Run(() => Task.WhenAll(Enumerable.Range(0, count).Select(TakeTurnAsync).ToList())).Soon();
        return [.. served];

        async Task TakeTurnAsync(int call)
        {
            try
            {
                await using var held = await acquire(call);
                served.Enqueue(call);
            }
            catch (OperationCanceledException)
            {
                // It was not served.
            }
        }
    }
}
