using System.Threading.RateLimiting;
using Sluice.Time;

namespace Sluice.Limits;

/// <summary>A limit as a <see cref="RateLimiter"/>. Its synchronous members answer from what this process last heard.</summary>
internal sealed class ClusterRateLimiter(LimitsClient limits, Clock clock, string limit, PermitOptions options)
    : RateLimiter
{
    private readonly CancellationTokenSource _disposed = new();
    private long _succeeded;
    private long _failed;
    private long _waiting;
    private long _held;
    private long _usedAt = clock.Now.Ticks;
    private long _fullUntil;

    public override TimeSpan? IdleDuration =>
        Volatile.Read(ref _waiting) + Volatile.Read(ref _held) > 0
            ? null
            : clock.Now - new TimeSpan(Volatile.Read(ref _usedAt));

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
        return FullFor is { Ticks: > 0 } wait ? Refuse("The limit has no room.", wait)
            : permitCount == 0 ? Grant(null)
            : Refuse("A cluster's limit grants only through AcquireAsync.", null);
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
        var weighted =
            permitCount <= 1
                ? options
                : options with
                {
                    Costs = new Dictionary<string, long>(options.Costs ?? new Dictionary<string, long>())
                    {
                        [Costs.Calls] = permitCount,
                    },
                };
        Interlocked.Add(ref _waiting, permitCount);
        try
        {
            var (permit, retryAfter) = await limits.TryAcquireAsync(limit, weighted, either.Token);
            Volatile.Write(ref _fullUntil, permitCount > 1 ? 0 : (clock.Now + retryAfter).Ticks);
            if (permit is not null && permitCount == 0)
                await permit.ReturnAsync();
            return permit is null ? Refuse("The limit has no room.", retryAfter) : Grant(permit);
        }
        catch (OperationCanceledException) when (!cancellationToken.IsCancellationRequested)
        {
            return Refuse("The limiter was disposed.", null);
        }
        catch (Exception error) when (error is SluiceUnavailableException or QueueFullException)
        {
            return Refuse(error.Message, null);
        }
        finally
        {
            Volatile.Write(ref _usedAt, clock.Now.Ticks);
            Interlocked.Add(ref _waiting, -permitCount);
        }
    }

    private Answer Grant(Permit? permit)
    {
        Interlocked.Increment(ref _succeeded);
        Interlocked.Increment(ref _held);
        return new([], () =>
        {
            permit?.DisposeAsync().AsTask().Ignore();
            Interlocked.Decrement(ref _held);
        });
    }

    private Answer Refuse(string reason, TimeSpan? retryAfter)
    {
        Interlocked.Increment(ref _failed);
        Dictionary<string, object?> metadata = new() { [MetadataName.ReasonPhrase.Name] = reason };
        if (retryAfter is not null)
            metadata[MetadataName.RetryAfter.Name] = retryAfter;
        return new(metadata, null);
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
