using System.Threading.RateLimiting;
using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// A limit as a <see cref="RateLimiter"/>. Its synchronous members answer from what this process last heard.
/// </summary>
internal sealed class ClusterRateLimiter(LimitsClient limits, Clock clock, string limit, PermitOptions options)
    : RateLimiter
{
    private const string NoRoom = "The limit has no room.";

    private readonly CancellationTokenSource _disposed = new();
    private long _succeeded;
    private long _failed;
    private long _waiting;
    private long _held;
    private long _usedAt = clock.Now.Ticks;
    private long _fullUntil;

    public override TimeSpan? IdleDuration => IsInUse ? null : clock.Now - new TimeSpan(Volatile.Read(ref _usedAt));

    private bool IsInUse => Volatile.Read(ref _waiting) + Volatile.Read(ref _held) > 0;

    private TimeSpan FullFor => new TimeSpan(Volatile.Read(ref _fullUntil)) - clock.Now;

    public override RateLimiterStatistics GetStatistics()
    {
        ObjectDisposedException.ThrowIf(_disposed.IsCancellationRequested, this);
        return new()
        {
            CurrentAvailablePermits = FullFor > TimeSpan.Zero ? 0 : 1,
            CurrentQueuedCount = Volatile.Read(ref _waiting),
            TotalSuccessfulLeases = Volatile.Read(ref _succeeded),
            TotalFailedLeases = Volatile.Read(ref _failed),
        };
    }

    /// <summary>Zero permits is the question whether any are left.</summary>
    protected override RateLimitLease AttemptAcquireCore(int permitCount)
    {
        ObjectDisposedException.ThrowIf(_disposed.IsCancellationRequested, this);

        var fullFor = FullFor;
        if (fullFor > TimeSpan.Zero)
            return Refuse(NoRoom, fullFor);
        if (permitCount == 0)
            return Grant(permit: null);
        return Refuse("A cluster's limit grants only through AcquireAsync.");
    }

    protected override ValueTask<RateLimitLease> AcquireAsyncCore(int permitCount, CancellationToken cancellationToken)
    {
        ObjectDisposedException.ThrowIf(_disposed.IsCancellationRequested, this);
        return WaitAsync(permitCount, cancellationToken);
    }

    protected override void Dispose(bool disposing)
    {
        _disposed.CancelAsync().Ignore();
        base.Dispose(disposing);
    }

    private async ValueTask<RateLimitLease> WaitAsync(int permitCount, CancellationToken cancellationToken)
    {
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, _disposed.Token);
        var weighted = OptionsFor(permitCount);
        Interlocked.Add(ref _waiting, permitCount);
        try
        {
            var (permit, retryAfter) = await limits.TryAcquireAsync(limit, weighted, either.Token);

            // That there is no room for several does not say that there is none for one.
            var fullUntil = permitCount > 1 ? TimeSpan.Zero : clock.Now + retryAfter;
            Volatile.Write(ref _fullUntil, fullUntil.Ticks);
            if (permit is null)
                return Refuse(NoRoom, retryAfter);

            if (permitCount == 0)
                await permit.ReturnAsync();
            return Grant(permit);
        }
        catch (OperationCanceledException) when (!cancellationToken.IsCancellationRequested)
        {
            return Refuse("The limiter was disposed.");
        }
        catch (Exception error) when (error is SluiceUnavailableException or QueueFullException)
        {
            return Refuse(error.Message);
        }
        finally
        {
            Volatile.Write(ref _usedAt, clock.Now.Ticks);
            Interlocked.Add(ref _waiting, -permitCount);
        }
    }

    /// <summary>Several permits are asked for as one that costs as many calls.</summary>
    private PermitOptions OptionsFor(int permitCount)
    {
        if (permitCount <= 1)
            return options;

        var costs = options.Costs?.ToDictionary() ?? [];
        costs[Costs.Calls] = permitCount;
        return options with { Costs = costs };
    }

    private Answer Grant(Permit? permit)
    {
        Interlocked.Increment(ref _succeeded);
        Interlocked.Increment(ref _held);
        return new Answer(facts: [], release: () => Release(permit));
    }

    private void Release(Permit? permit)
    {
        permit?.DisposeAsync().AsTask().Ignore();
        Interlocked.Decrement(ref _held);
    }

    private Answer Refuse(string reason, TimeSpan? retryAfter = null)
    {
        Interlocked.Increment(ref _failed);
        Dictionary<string, object?> metadata = new() { [MetadataName.ReasonPhrase.Name] = reason };
        if (retryAfter is not null)
            metadata[MetadataName.RetryAfter.Name] = retryAfter;
        return new Answer(metadata, release: null);
    }

    private sealed class Answer(Dictionary<string, object?> facts, Action? release) : RateLimitLease
    {
        private Action? _release = release;

        public override bool IsAcquired { get; } = release is not null;

        public override IEnumerable<string> MetadataNames => facts.Keys;

        public override bool TryGetMetadata(string metadataName, out object? metadata) =>
            facts.TryGetValue(metadataName, out metadata);

        protected override void Dispose(bool disposing)
        {
            Interlocked.Exchange(ref _release, null)?.Invoke();
            base.Dispose(disposing);
        }
    }
}
