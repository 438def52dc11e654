using System.Threading.Channels;
using Sluice.Time;

namespace Sluice.Storage;

/// <summary>
/// Puts concurrent requests into one statement: whatever comes while its few statements are under way goes in the next.
/// </summary>
/// <typeparam name="TRequest">One caller's part of a statement.</typeparam>
/// <typeparam name="TReply">Its answer.</typeparam>
internal sealed class Bundler<TRequest, TReply> : IDisposable
{
    /// <summary>While one statement waits for the disk or for a row, another can go.</summary>
    private const int StatementsAtOnce = 2;

    private const int MostBytes = 4 * 1024 * 1024;

    /// <summary>The caller of an older request has given up. Dropping it keeps the queue short in an outage.</summary>
    private static readonly TimeSpan LongestWait = TimeSpan.FromSeconds(10);

    private readonly Channel<Queued> _queue = Channel.CreateUnbounded<Queued>();
    private readonly Func<List<TRequest>, Task<TReply[]>> _run;
    private readonly int _mostRequests;

    /// <param name="run">Runs one statement, and gives the replies in the order of the requests.</param>
    /// <param name="mostRequests">How many go in one.</param>
    public Bundler(Func<List<TRequest>, Task<TReply[]>> run, int mostRequests)
    {
        _run = run;
        _mostRequests = mostRequests;
        using var flow = Awaits.WithoutContext();
        for (var i = 0; i < StatementsAtOnce; i++)
            Task.Run(WorkAsync).Ignore();
    }

    /// <summary>The statement that answers begins after this call.</summary>
    public Task<TReply> RunAsync(TRequest request, int bytes = 0)
    {
        var queued = new Queued(request, bytes, Clock.System.Now);
        ObjectDisposedException.ThrowIf(!_queue.Writer.TryWrite(queued), this);
        return queued.Reply.Task;
    }

    public void Dispose() => _queue.Writer.TryComplete();

    private async Task WorkAsync()
    {
        while (await _queue.Reader.WaitToReadAsync())
        {
            if (TakeBundle() is { Count: > 0 } bundle)
                await AnswerAsync(bundle);
        }
    }

    private List<Queued> TakeBundle()
    {
        List<Queued> bundle = [];
        var bytes = 0;
        var tooOld = Clock.System.Now - LongestWait;
        while (bundle.Count < _mostRequests && bytes < MostBytes && _queue.Reader.TryRead(out var next))
        {
            if (next.At < tooOld)
            {
                next.Reply.SetException(new TimeoutException("The database did not answer in time."));
                continue;
            }

            bundle.Add(next);
            bytes += next.Bytes;
        }

        return bundle;
    }

    private async Task AnswerAsync(List<Queued> bundle)
    {
        try
        {
            var replies = await _run(bundle.ConvertAll(queued => queued.Request));
            for (var i = 0; i < bundle.Count; i++)
                bundle[i].Reply.SetResult(replies[i]);
        }
        catch (Exception error)
        {
            foreach (var queued in bundle)
                queued.Reply.TrySetException(error);
        }
    }

    private sealed record Queued(TRequest Request, int Bytes, TimeSpan At)
    {
        public TaskCompletionSource<TReply> Reply { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
