using System.Text;

namespace Sluice;

/// <summary>What a job runs, and how.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-definition")]
public sealed record JobDefinition
{
    internal const int DefaultParallel = 10;
    internal const int DefaultAttempts = 3;
    internal const int MostParallel = 1000;
    internal const int MostSettingsBytes = 32 * 1024;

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

    /// <summary>A note of where the items came from, up to 1,024 characters, kept from the first start. Default: none.</summary>
    [Id(7)]
    public string? Source { get; init; }

    internal JobDefinition Checked()
    {
        Require.Name(Handler, "handler's name");
        Require.Between(Parallel, 1, MostParallel, "Parallel");
        Require.Between(Attempts, 1, 100, "Attempts");
        if (Timeout is { } timeout)
            Require.Between(timeout, TimeSpan.FromMilliseconds(1), TimeSpan.FromDays(30), "The timeout");
        if (Limit is not null)
            Require.Name(Limit, "limit's name");
        if (Source is not null)
            Require.Text(Source, "source", Require.MaxKeyLength);
        if (Settings is not null)
        {
            Require.Between(Encoding.UTF8.GetByteCount(Settings), 1, MostSettingsBytes, "The size of the settings in bytes");
            JobItem.RequireJson(Settings, "The settings are");
        }

        return this;
    }
}
