using System.Text;
using Sluice.Jobs;

namespace Sluice;

/// <summary>What a job runs, and how.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-definition")]
public sealed record JobDefinition
{
    internal const int DefaultParallel = 10;
    internal const int DefaultAttempts = 3;
    internal const int MostParallel = 1000;
    internal const int MostSettingsBytes = 32 * 1024;
    internal static readonly TimeSpan DefaultKeepFor = TimeSpan.FromDays(30);

    private const int MostAttempts = 100;
    private static readonly TimeSpan ShortestKeepFor = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LongestKeepFor = TimeSpan.FromDays(36500);
    private static readonly TimeSpan ShortestTimeout = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan LongestTimeout = TimeSpan.FromDays(30);

    /// <summary>The name under which the handler is registered.</summary>
    [Id(0)]
    public required string Handler { get; init; }

    /// <summary>JSON that the handler gets with every item, up to 32 KiB. Default: none.</summary>
    [Id(1)]
    public string? Settings { get; init; }

    /// <summary>How many items run at once in the whole cluster, from 1 to 1,000. Default: 10.</summary>
    [Id(2)]
    public int Parallel { get; init; } = DefaultParallel;

    /// <summary>How often an item is tried, from 1 to 100. Default: 3.</summary>
    [Id(3)]
    public int Attempts { get; init; } = DefaultAttempts;

    /// <summary>How long one attempt may take, from when it starts to run. Default: no limit.</summary>
    [Id(4)]
    public TimeSpan? Timeout { get; init; }

    /// <summary>The limit from which every attempt takes a permit. Default: none.</summary>
    [Id(5)]
    public string? Limit { get; init; }

    /// <summary>Creates the job paused. Default: false.</summary>
    [Id(6)]
    public bool StartPaused { get; init; }

    /// <summary>
    /// A note of where the items came from, up to 1,024 characters, kept from the first start. A start with the same
    /// source may bring other settings, such as a renewed credential. Default: none.
    /// </summary>
    [Id(7)]
    public string? Source { get; init; }

    /// <summary>
    /// Has each item hold the cluster's lock of its key while it runs, which excludes other jobs and code. Default:
    /// false.
    /// </summary>
    [Id(8)]
    public bool LockKeys { get; init; }

    /// <summary>
    /// Stops the job once this many items have failed; 1 stops at the first. Running items finish. Default: never.
    /// </summary>
    [Id(9)]
    public long? StopAfterFailures { get; init; }

    /// <summary>
    /// Stops the job once more than this percentage of its finished items, of at least 20, has failed. Default: never.
    /// </summary>
    [Id(10)]
    public double? StopAbovePercent { get; init; }

    /// <summary>No item starts before this. It is kept from the first start. Default: at once.</summary>
    [Id(11)]
    public DateTimeOffset? StartAt { get; init; }

    /// <summary>Holds producers back while this many items have no result. Default: never.</summary>
    [Id(12)]
    public long? Ahead { get; init; }

    /// <summary>
    /// How long an ended job is kept, and how long a job with open input keeps a result and its item's id: at least a
    /// minute, or <see cref="System.Threading.Timeout.InfiniteTimeSpan"/>. Default: 30 days.
    /// </summary>
    [Id(13)]
    public TimeSpan KeepFor { get; init; } = DefaultKeepFor;

    /// <summary>Set only on the way to a start. It is not stored.</summary>
    [Id(14)]
    internal StartTerms? Terms { get; init; }

    /// <summary>Whether <c>sluice run</c> began it, which names its request first in the source.</summary>
    internal bool IsFromCommandLine => Source?.StartsWith("request:", StringComparison.Ordinal) == true;

    internal static int CheckParallel(int parallel) => Require.Between(parallel, 1, MostParallel, "Parallel");

    internal JobDefinition Checked()
    {
        Require.Name(Handler, "handler's name");
        CheckParallel(Parallel);
        Require.Between(Attempts, 1, MostAttempts, "Attempts");

        if (StopAfterFailures is { } failures)
            Require.Between(failures, 1, long.MaxValue, "The number of failures to stop after");
        if (StopAbovePercent is { } percent)
            Require.Between(percent, 0, 100, "The percentage of failures to stop above");
        if (Ahead is { } ahead)
            Require.Between(ahead, 1, long.MaxValue, "Ahead");
        Require.NameOrNull(Limit, "limit's name");

        if (KeepFor != System.Threading.Timeout.InfiniteTimeSpan)
            Require.Between(KeepFor, ShortestKeepFor, LongestKeepFor, "The time to keep a job");
        if (Timeout is { } timeout)
            Require.Between(timeout, ShortestTimeout, LongestTimeout, "The timeout");

        if (Source is not null)
            Require.Text(Source, "source", Require.MaxKeyLength);
        if (Settings is not null)
            CheckSettings(Settings);

        return this;
    }

    private static void CheckSettings(string settings)
    {
        var size = Encoding.UTF8.GetByteCount(settings);
        Require.Between(size, 1, MostSettingsBytes, "The size of the settings in bytes");
        JobItem.RequireJson(settings, "The settings are");
    }
}
