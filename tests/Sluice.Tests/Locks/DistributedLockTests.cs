using Medallion.Threading;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Tests.Locks;

public sealed class DistributedLockTests(SharedCluster shared)
{
    private readonly ServiceProvider _services = new ServiceCollection()
        .AddSingleton(shared.Sluice)
        .AddSluiceDistributedLocks()
        .BuildServiceProvider();
    private readonly string _name = Unique("name");

    [Fact]
    public async Task Lock_excludes_times_out_and_is_released_by_either_disposal()
    {
        var door = _services.GetRequiredService<IDistributedLockProvider>().CreateLock(_name);
        var handle = door.Acquire();
        Assert.Null(door.TryAcquire());
        Assert.Null(await door.TryAcquireAsync(Ms(10)));
        Assert.Throws<TimeoutException>(() => door.Acquire(Ms(10)));
        await Assert.ThrowsAsync<TimeoutException>(() => door.AcquireAsync(TimeSpan.Zero).AsTask());

        handle.Dispose();
        await using var next = await door.AcquireAsync();
        await handle.DisposeAsync();
        Assert.Null(await door.TryAcquireAsync());
        Assert.Throws<ObjectDisposedException>(() => handle.HandleLostToken);
    }

    [Fact]
    public void Bad_arguments_throw_at_once_and_cancellation_goes_through_the_task()
    {
        var provider = _services.GetRequiredService<IDistributedLockProvider>();
        var door = provider.CreateLock(_name);
        Assert.Throws<ArgumentNullException>(() => provider.CreateLock(null!));
        Assert.Throws<ArgumentOutOfRangeException>(() =>
            _services.GetRequiredService<IDistributedSemaphoreProvider>().CreateSemaphore(_name, 0)
        );
        Assert.All([Seconds(-2), Seconds(int.MaxValue)], timeout =>
            ThrowsAtOnce<ArgumentOutOfRangeException>(() => door.TryAcquireAsync(timeout).AsTask())
        );
        Assert.ThrowsAny<OperationCanceledException>(() => door.Acquire(cancellationToken: new(canceled: true)));
        Assert.True(door.AcquireAsync(cancellationToken: new(canceled: true)).AsTask().IsCanceled);
    }

    [Fact]
    public async Task Any_name_works()
    {
        var provider = _services.GetRequiredService<IDistributedLockProvider>();
        var handles = await Task.WhenAll(
            ((string[])["", new string('x', 5000), new string('x', 5001), "\ud800"]).Select(name =>
                provider.TryAcquireLockAsync(name).AsTask()
            )
        );
        Assert.All(handles, handle => Assert.IsAssignableFrom<IDistributedSynchronizationHandle>(handle).Dispose());
    }

    [Fact]
    public async Task Handle_lost_token_is_cancelled_when_the_lock_is_lost()
    {
        await using var handle = await _services.GetRequiredService<IDistributedLockProvider>().AcquireLockAsync(_name);
        Assert.False(handle.HandleLostToken.IsCancellationRequested);
        await shared.Sluice.Locks.ForceReleaseAsync(_name).Soon();
        Assert.True(handle.HandleLostToken.IsCancellationRequested);
    }

    [Fact]
    public async Task Semaphore_admits_its_count()
    {
        var semaphore = _services.GetRequiredService<IDistributedSemaphoreProvider>().CreateSemaphore(_name, 2);
        await using IDistributedSynchronizationHandle first = await semaphore.AcquireAsync(),
            second = semaphore.Acquire();
        Assert.Equal((2, null), (semaphore.MaxCount, await semaphore.TryAcquireAsync()));
    }

    [Fact]
    public async Task Upgradeable_lock_admits_readers_until_it_is_upgraded()
    {
        var door = _services
            .GetRequiredService<IDistributedUpgradeableReaderWriterLockProvider>()
            .CreateUpgradeableReaderWriterLock(_name);
        var (handle, reader) = (
            await door.AcquireUpgradeableReadLockAsync(),
            _services.GetRequiredService<IDistributedReaderWriterLockProvider>().AcquireReadLock(_name)
        );
        Assert.Null(door.TryAcquireUpgradeableReadLock());
        Assert.Null(await door.TryAcquireWriteLockAsync());
        Assert.False(handle.TryUpgradeToWriteLock());
        Assert.Throws<TimeoutException>(() => handle.UpgradeToWriteLock(Ms(10)));

        reader.Dispose();
        await handle.UpgradeToWriteLockAsync();
        Assert.Null(door.TryAcquireReadLock());
        Assert.Throws<InvalidOperationException>(() => handle.TryUpgradeToWriteLock());
        handle.Dispose();
        ThrowsAtOnce<ObjectDisposedException>(() => handle.UpgradeToWriteLockAsync().AsTask());
        door.AcquireWriteLock(TimeSpan.Zero).Dispose();
    }

    private static void ThrowsAtOnce<T>(Action call)
        where T : Exception => Assert.Throws<T>(call);
}
