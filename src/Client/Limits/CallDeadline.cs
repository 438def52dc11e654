using System.Diagnostics;
using Sluice.Time;

namespace Sluice.Limits;

/// <summary>An HttpClient's timeout, counted from a permit. It fails as the client's own does.</summary>
internal sealed class CallDeadline(TimeSpan timeout)
{
    public static readonly CallDeadline None = new(Timeout.InfiniteTimeSpan);

    private readonly long _began = Stopwatch.GetTimestamp();

    private TimeSpan Left => Times.Max(TimeSpan.Zero, timeout - Stopwatch.GetElapsedTime(_began));

    public async Task RunAsync(Func<CancellationToken, Task> step, CancellationToken cancellationToken)
    {
        using var source = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        if (timeout != Timeout.InfiniteTimeSpan)
            source.CancelAfter(Left);

        try
        {
            await step(source.Token);
        }
        catch (OperationCanceledException cancelled)
            when (source.IsCancellationRequested && !cancellationToken.IsCancellationRequested)
        {
            var message =
                $"The request had no full reply within the HttpClient's timeout of {Duration.Format(timeout)}, "
                + "counted from its permit.";
            throw new TaskCanceledException(message, new TimeoutException(message, cancelled));
        }
    }
}
