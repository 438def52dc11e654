using System.Threading.Channels;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

[Quick]
public sealed class GroupCommitTests
{
    private readonly Channel<(bool Write, TaskCompletionSource Done)> _calls = Channel.CreateUnbounded<(
        bool,
        TaskCompletionSource
    )>();
    private readonly TaskFactory _grain = new(new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler);
    private readonly GroupCommit _commit;

    public GroupCommitTests() =>
        _commit = new(write =>
        {
            var done = Signal();
            _calls.Writer.TryWrite((write, done));
            return done.Task;
        });

    [Fact]
    public async Task Changes_during_a_write_share_the_next_one_and_are_not_answered_by_the_first()
    {
        var first = await JoinAsync(write: true);
        var firstCall = await _calls.Reader.ReadAsync();
        Task[] later = [await JoinAsync(write: false), await JoinAsync(write: true), await JoinAsync(write: false)];

        firstCall.Done.SetResult();
        await first.Soon();
        var secondCall = await _calls.Reader.ReadAsync();
        Assert.True(secondCall.Write);
        Assert.DoesNotContain(later, task => task.IsCompleted);

        secondCall.Done.SetResult();
        await Task.WhenAll(later).Soon();
        Assert.Equal(0, _calls.Reader.Count);
    }

    [Fact]
    public async Task Failed_write_fails_its_callers()
    {
        var joined = await JoinAsync(write: true);
        (await _calls.Reader.ReadAsync()).Done.SetException(new IOException("full"));
        await Assert.ThrowsAsync<IOException>(joined.Soon);
    }

    private Task<Task> JoinAsync(bool write) => _grain.StartNew(() => _commit.JoinAsync(write));
}
