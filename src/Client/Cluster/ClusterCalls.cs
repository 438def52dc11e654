using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>
/// Calls grains, and repeats a call until it is answered. That is safe because every Sluice request is idempotent.
/// </summary>
internal sealed class ClusterCalls(
    IGrainFactory grains,
    Clock clock,
    ConnectionState connection,
    HostStart? start = null
)
{
    /// <summary>Longer than the slowest failover, that of a frozen silo.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(40);

    /// <summary>
    /// How long one round of a wait lasts. A call to a dead silo is never answered, so this bounds how late that is
    /// noticed.
    /// </summary>
    public static readonly TimeSpan Round = TimeSpan.FromSeconds(2);

    /// <summary>With no gateway at all, there is no failover to wait for.</summary>
    private static readonly TimeSpan DisconnectedPatience = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan FirstBackoff = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan LongestBackoff = TimeSpan.FromMilliseconds(500);

    public IGrainFactory Grains => grains;

    public Clock Clock => clock;

    /// <summary>
    /// The first round of every wait passes through this. Later rounds, renewals and releases do not.
    /// </summary>
    public Admission NewWaits { get; } = new("requests for locks, permits and shared calls");

    public NewFeatures NewFeatures => field ??= new NewFeatures(this);

    public static bool IsTransient(Exception error) =>
        error is SluiceUnavailableException or TimeoutException or OrleansException or OperationCanceledException;

    public Task CallAsync(Func<Task> call, CancellationToken cancellationToken) =>
        CallAsync(
            async () =>
            {
                await call();
                return true;
            },
            cancellationToken
        );

    /// <summary>
    /// Sends a command that a later one may undo. Its repeats share one id, so that a late copy has no effect.
    /// </summary>
    public Task CommandAsync(Func<Guid, Task> send, CancellationToken cancellationToken)
    {
        var command = Guid.NewGuid();
        return CallAsync(() => send(command), cancellationToken);
    }

    public Task<T> CallAsync<T>(Func<Task<T>> call, CancellationToken cancellationToken) =>
        CallAsync(call, TimeSpan.Zero, cancellationToken);

    /// <param name="call">Sends the request.</param>
    /// <param name="wait">How long the grain may hold the call on purpose.</param>
    /// <param name="cancellationToken">Stops waiting for the answer. The request may still have its effect.</param>
    public async Task<T> CallAsync<T>(Func<Task<T>> call, TimeSpan wait, CancellationToken cancellationToken)
    {
        if (start is { IsDone: false })
            await start.WaitAsync(cancellationToken);

        var time = clock.Background;
        var began = time.Now;
        Task<T>? earlier = null;
        var earlierTries = 0;
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            Task<T>? answer = null;
            try
            {
                // A slow cluster may still answer a call that was given up on; taking that answer keeps it from being
                // swamped.
                answer = earlier is null ? call() : FirstOf(earlier, call());
                return await answer.WaitAsync(wait + AnswerTime, time.Provider, cancellationToken);
            }
            catch (Exception error) when (IsTransient(error))
            {
                answer?.Ignore();
                cancellationToken.ThrowIfCancellationRequested();
                connection.NoteFailure();

                var elapsed = time.Now - began;
                if (IsOutOfPatience(elapsed, wait))
                    throw error as SluiceUnavailableException ?? Unanswered(elapsed, error);

                var mayStillBeUsed = answer is { IsCompleted: false } or { IsCompletedSuccessfully: true };
                earlier = mayStillBeUsed ? answer : null;
            }

            if (earlier is null)
            {
                var pause = Times.Backoff(earlierTries, FirstBackoff, LongestBackoff, clock.Random);
                await time.Delay(pause, cancellationToken);
            }

            earlierTries++;
        }
    }

    private bool IsOutOfPatience(TimeSpan elapsed, TimeSpan wait)
    {
        if (elapsed > wait + Patience)
            return true;

        var disconnectedDuringCall = Times.Min(elapsed, connection.DisconnectedFor);
        return disconnectedDuringCall > DisconnectedPatience;
    }

    private static async Task<T> FirstOf<T>(Task<T> earlier, Task<T> later)
    {
        later.Ignore();
        var first = await Task.WhenAny(earlier, later);
        if (first.IsCompletedSuccessfully)
            return await first;

        return await later;
    }

    private static SluiceUnavailableException Unanswered(TimeSpan time, Exception cause) =>
        new(
            $"The Sluice cluster has not answered for {Duration.Format(time)}. "
                + "Check that its silos and their store are running.",
            cause
        );
}
