using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Sluice.Locks;
using Sluice.Storage;
using Sluice.Testing;

namespace Sluice.Tests.Locks;

[Quick]
public sealed class LockTests(SharedCluster shared)
{
    private readonly LocksClient _locks = shared.Sluice.Locks;
    private readonly string _key = Unique("key");

    [Fact]
    public async Task A_hundred_contenders_on_three_silos_lose_no_update_and_see_rising_tokens()
    {
        var clients = shared
            .Cluster.Orleans.Silos.Select(silo => silo.ServiceProvider.GetRequiredService<SluiceClient>())
            .Append(shared.Sluice)
            .ToList();
        var counter = 0;
        List<long> tokens = [];
        await Task.WhenAll(
                Enumerable
                    .Range(0, 100)
                    .Select(i =>
                        Task.Run(async () =>
                        {
                            for (var round = 0; round < 10; round++)
                            {
                                await using var held = await clients[i % clients.Count].Locks.AcquireAsync(_key);
                                var seen = counter;
                                await Task.Yield();
                                counter = seen + 1;
                                tokens.Add(held.Token);
                            }
                        })
                    )
            )
            .Soon();

        Assert.Equal(1000, counter);
        Assert.Equal(tokens.Distinct().Order(), tokens);
    }

    [Fact]
    public async Task Try_timeout_and_cancellation_leave_nothing_held()
    {
        var held = await _locks.AcquireAsync(_key);
        Assert.Null(await _locks.TryAcquireAsync(_key));
        Assert.Null(await _locks.TryAcquireAsync(_key, new LockOptions { Timeout = Ms(30) }));
        Assert.Contains(
            _key,
            (
                await Assert.ThrowsAsync<TimeoutException>(() =>
                    _locks.AcquireAsync(_key, new LockOptions { Timeout = Ms(30) })
                )
            ).Message
        );
        using var cancel = new CancellationTokenSource();
        var waiting = _locks.AcquireAsync(_key, cancel.Token);
        await cancel.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => waiting);

        await held.DisposeAsync();
        await using var next = await _locks.TryAcquireAsync(_key);
        Assert.NotNull(next);
    }

    [Fact]
    public async Task Keys_that_differ_only_in_case_or_spaces_are_different_locks()
    {
        List<HeldLock?> held = [];
        foreach (var key in (string[])[_key + "a", _key + "A", _key + "a ", " \t ", new('é', 1024)])
            held.Add(await _locks.TryAcquireAsync(key));
        Assert.All(held, one => Assert.IsType<HeldLock>(one).Dispose());
    }

    [Fact]
    public async Task Bad_arguments_are_refused_by_the_client_and_by_the_grain()
    {
        await Assert.ThrowsAsync<ArgumentNullException>(() => _locks.AcquireAsync((string)null!));
        await Assert.ThrowsAsync<ArgumentException>(() => _locks.AcquireAsync("a\ud800"));
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(() =>
            _locks.AcquireAsync(_key, new LockOptions { Timeout = Seconds(-2) })
        );
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(() =>
            shared.Cluster.Client.GetGrain<ILockGrain>(_key).AcquireAsync(new() { Lease = TimeSpan.Zero })
        );
        var error = await Assert.ThrowsAsync<ArgumentException>(() =>
            shared.Cluster.Client.GetGrain<ILockGrain>(new string('x', 1025)).AcquireAsync(new())
        );
        Assert.Contains("1025 characters", error.Message);
    }

    [Fact]
    public async Task Grain_interface_and_client_share_one_lock()
    {
        var (grain, request) = (shared.Cluster.Client.GetGrain<ILockGrain>(_key), new LockRequest());
        var grant = await grain.AcquireAsync(request);
        Assert.Equal((true, Seconds(30)), (grant.Granted, grant.Lease));
        Assert.Null(await _locks.TryAcquireAsync(_key));
        Assert.Equal(Seconds(30), await grain.RenewAsync(request.Id));

        var waiting = _locks.AcquireAsync(_key);
        await grain.ReleaseAsync(request.Id);
        await using var held = await waiting.Soon();
        Assert.True(held.Token > grant.Token);
        Assert.Null(await grain.RenewAsync(request.Id));
    }

    [Fact]
    public async Task Idle_key_leaves_no_record_and_its_tokens_still_rise()
    {
        var store = shared.Cluster.Orleans.GetSiloServiceProvider().GetRequiredService<RecordStore>();
        var first = await _locks.AcquireAsync(_key);
        Assert.NotNull((await store.ReadAsync<LockRecord>(new("lock", _key))).Value);
        await first.DisposeAsync();
        await Until(() => store.ReadAsync<LockRecord>(new("lock", _key)), stored => stored.Value is null);

        await using var second = await _locks.AcquireAsync(_key);
        Assert.True(second.Token > first.Token);
    }

    [Fact]
    public async Task Holder_whose_renewals_cannot_be_stored_is_told_before_the_next_gets_the_lock()
    {
        var (time, storage) = (new FakeTimeProvider(), new WatchedStorage());
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 1,
                Clock = time,
                WrapStorage = storage.Wrap,
            }
        );
        var held = await cluster.Sluice.Locks.AcquireAsync(_key);
        var lost = held.Lost;
        var stalled = Signal();
        storage.OnWrite = async _ =>
        {
            await stalled.Task;
            return Fault.None;
        };

        var next = cluster.Sluice.Locks.AcquireAsync(_key);
        time.Advance(Seconds(2.9));
        Assert.True(lost.IsCancellationRequested);
        Assert.False(next.IsCompleted);

        stalled.SetResult();
        await held.DisposeAsync();
        Assert.True((await next.Soon()).Token > held.Token);
    }

    [Fact]
    public async Task Written_lease_outlives_a_crash_of_every_silo()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var (grain, request) = (cluster.Client.GetGrain<ILockGrain>(_key), new LockRequest { Lease = Seconds(300) });
        await grain.AcquireAsync(request);
        await cluster.RestartAsync();
        Assert.Null(await cluster.Sluice.Locks.TryAcquireAsync(_key));
        Assert.NotNull(await grain.RenewAsync(request.Id));
    }
}
