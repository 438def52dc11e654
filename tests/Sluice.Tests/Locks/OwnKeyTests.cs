namespace Sluice.Tests.Locks;

/// <summary>A handler of a job with LockKeys, and the lock that the worker holds for it.</summary>
[Quick]
public sealed class OwnKeyTests(SharedCluster shared)
{
    private readonly LocksClient _locks = shared.Sluice.Locks;
    private readonly string _key = Unique("key");

    [Fact]
    public Task Waiting_for_it_is_a_deadlock_that_names_the_key_and_the_token() =>
        InHandlerAsync(async () =>
        {
            var other = Unique("another");
            Func<Task>[] waits =
            [
                () => _locks.AcquireAsync(_key),
                () => _locks.AcquireAsync(_key, new LockOptions { Mode = LockMode.Shared, Timeout = Seconds(600) }),
                () => _locks.TryAcquireAsync(_key, new LockOptions { Timeout = Timeout.InfiniteTimeSpan }),
                () => _locks.AcquireAllAsync([other, _key]),
                () => Task.Run(() => _locks.Acquire(_key)),
            ];
            foreach (var wait in waits)
            {
                var error = await Assert.ThrowsAsync<SluiceDeadlockException>(wait);
                Assert.Contains(_key, error.Message);
                Assert.Contains("context.Token", error.Message);
            }

            await using var free = await _locks.AcquireAsync(other);
        });

    [Fact]
    public Task Trying_for_it_gives_null() =>
        InHandlerAsync(async () =>
        {
            Assert.Null(await _locks.TryAcquireAsync(_key));
            Assert.Null(await _locks.TryAcquireAsync(_key, new LockOptions { Timeout = Ms(20) }));
            Assert.Null(await _locks.TryAcquireAllAsync([_key]));
        });

    [Fact]
    public async Task Work_that_outlives_the_handler_gets_it()
    {
        var ended = Signal();
        Task? later = null;
        await InHandlerAsync(() =>
        {
            later = TakeLaterAsync();
            return Task.CompletedTask;
        });

        ended.SetResult();
        await later!.Soon();

        async Task TakeLaterAsync()
        {
            await ended.Task;
            await using var held = await _locks.AcquireAsync(_key);
        }
    }

    private async Task InHandlerAsync(Func<Task> handler)
    {
        var options = new JobOptions<int>
        {
            Key = _ => _key,
            LockKeys = true,
            Attempts = 1,
        };
        var job = await shared.Sluice.RunAsync([1], options, async (item, _, _) =>
        {
            await handler();
            return item;
        });
        Assert.Null(Assert.Single(await job.AllAsync()).Error);
    }
}
