using Sluice.Jobs;

namespace Sluice;

/// <summary>How a job runs.</summary>
/// <typeparam name="TItem">The job's items.</typeparam>
public sealed record JobOptions<TItem>
{
    /// <summary>The job's id. Starting it again with the same items carries on with the same job. Default: a new id.</summary>
    public string? Id { get; init; }

    /// <summary>How many items run at once in the whole cluster, from 1 to 1,000. Default: 10.</summary>
    public int Parallel { get; init; } = JobDefinition.DefaultParallel;

    /// <summary>Gives an item's key. Items with one key run one at a time, in input order. Default: no keys.</summary>
    public Func<TItem, string?>? Key { get; init; }

    /// <summary>The limit from which every attempt takes a permit. Default: none.</summary>
    public string? Limit { get; init; }

    /// <summary>How often an item is tried, from 1 to 100. Default: 3.</summary>
    public int Attempts { get; init; } = JobDefinition.DefaultAttempts;

    /// <summary>How long one attempt may take, from when it starts to run. Default: no limit.</summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>A value that the handler gets as JSON with every item, up to 32 KiB. Default: none.</summary>
    public object? Settings { get; init; }

    internal JobDefinition Define(string handler) => new JobDefinition
    {
        Handler = handler,
        Parallel = Parallel,
        Limit = Limit,
        Attempts = Attempts,
        Timeout = Timeout,
        Settings = Settings is null ? null : JobJson.Write(Settings),
    }.Checked();

    internal JobItem Pack(TItem item) => new(JobJson.Write(item), Key?.Invoke(item));
}
