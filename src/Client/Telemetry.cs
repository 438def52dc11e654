using System.Diagnostics;
using System.Diagnostics.Metrics;

namespace Sluice;

/// <summary>
/// Sluice's meter and activity source, both named <c>Sluice</c>. No key, id or name of a user's is a metric's label.
/// </summary>
internal static class Telemetry
{
    public const string Name = "Sluice";

    /// <summary>The upper bounds of every histogram's buckets, in seconds.</summary>
    public static readonly double[] Buckets = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300, 3600];

    private static readonly Meter Meter = new(Name);
    private static readonly ActivitySource Source = new(Name);

    public static Histogram<double> LockWaits { get; } =
        Seconds("sluice.lock.wait.duration", "How long callers waited for locks.");

    public static Histogram<double> LockHolds { get; } =
        Seconds("sluice.lock.hold.duration", "How long locks were held.");

    public static Counter<long> LostLeases { get; } =
        Meter.CreateCounter<long>("sluice.lease.lost", "{lease}", "Leases of locks and workers that ran out.");

    public static Histogram<double> PermitWaits { get; } =
        Seconds("sluice.permit.wait.duration", "How long each permit that was granted was waited for.");

    public static Counter<long> Throttles { get; } =
        Meter.CreateCounter<long>(
            "sluice.limit.throttles",
            "{reply}",
            "Replies in which a provider said to slow down."
        );

    public static Counter<long> Operations { get; } =
        Meter.CreateCounter<long>("sluice.account.operations", "{operation}", "Account operations that were decided.");

    public static Counter<long> Items { get; } =
        Meter.CreateCounter<long>("sluice.job.items", "{item}", "Items that got their result.");

    public static Counter<long> Retries { get; } =
        Meter.CreateCounter<long>("sluice.job.retries", "{run}", "Runs after which an item was put back.");

    public static Histogram<double> Storage { get; } =
        Seconds("sluice.storage.operation.duration", "How long the store took.");

    public static KeyValuePair<string, object?> Outcome(string outcome) => new("sluice.outcome", outcome);

    /// <summary>A ticket is the time of a waiter's arrival.</summary>
    public static void RecordWait(this Histogram<double> waits, long ticket, Time.Clock clock)
    {
        if (!waits.Enabled)
            return;

        var waitedTicks = Math.Max(0, clock.UtcNow.UtcTicks - ticket);
        waits.Record(waitedTicks / (double)TimeSpan.TicksPerSecond);
    }

    public static Activity? Start(string name, ActivityKind kind) => Source.StartActivity(name, kind);

    /// <summary>
    /// With no listener there is still an activity, so that the submitter's trace reaches the handler's calls.
    /// </summary>
    public static Activity? StartAttempt(string handler, JobContext context, string? traceParent)
    {
        var span = Source.HasListeners()
            ? Source.StartActivity($"process {handler}", ActivityKind.Consumer, traceParent)
            : null;
        if (span is not null)
        {
            span.SetTag("sluice.job.id", context.JobId);
            span.SetTag("sluice.item.index", context.Index);
            span.SetTag("sluice.item.attempt", context.Attempt);
            return span;
        }

        if (traceParent is null)
            return null;

        return new Activity($"process {handler}").SetParentId(traceParent).Start();
    }

    public static void Fail(this Activity? span, Exception error) =>
        span?.SetStatus(ActivityStatusCode.Error).SetTag("error.type", error.GetType().FullName);

    private static Histogram<double> Seconds(string name, string description) =>
        Meter.CreateHistogram<double>(name, "s", description, advice: new() { HistogramBucketBoundaries = Buckets });
}
