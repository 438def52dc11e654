using Sluice.Jobs;

namespace Sluice;

/// <summary>How a job runs.</summary>
/// <typeparam name="TItem">The job's items.</typeparam>
public sealed record JobOptions<TItem>
{
    /// <summary>The job's id. Starting it again with the same items carries on with the same job. Default: a new id.</summary>
    public string? Id { get; init; }

    /// <inheritdoc cref="JobDefinition.Parallel"/>
    public int Parallel { get; init; } = JobDefinition.DefaultParallel;

    /// <summary>Gives an item's key. Items with one key run one at a time, in input order. Default: no keys.</summary>
    public Func<TItem, string?>? Key { get; init; }

    /// <inheritdoc cref="JobDefinition.LockKeys"/>
    public bool LockKeys { get; init; }

    /// <summary>Gives an item's id, up to 256 characters. The job takes each id once, however often it is sent. Default: no ids.</summary>
    public Func<TItem, string>? ItemId { get; init; }

    /// <inheritdoc cref="JobDefinition.Limit"/>
    public string? Limit { get; init; }

    /// <inheritdoc cref="JobDefinition.Attempts"/>
    public int Attempts { get; init; } = JobDefinition.DefaultAttempts;

    /// <inheritdoc cref="JobDefinition.Timeout"/>
    public TimeSpan? Timeout { get; init; }

    /// <summary>A value that the handler gets as JSON with every item, up to 32 KiB. Default: none.</summary>
    public object? Settings { get; init; }

    /// <inheritdoc cref="JobDefinition.StopAfterFailures"/>
    public long? StopAfterFailures { get; init; }

    /// <inheritdoc cref="JobDefinition.StopAbovePercent"/>
    public double? StopAbovePercent { get; init; }

    /// <summary>No item starts before this time. Default: at once.</summary>
    public DateTimeOffset? StartAt { get; init; }

    /// <summary>No item starts until this long after the job's first start. Default: at once.</summary>
    public TimeSpan? Delay { get; init; }

    /// <summary>Holds producers back while this many items have no result. Default: 100,000, but never for a collection in memory.</summary>
    public long? Ahead { get; init; }

    /// <inheritdoc cref="JobDefinition.KeepFor"/>
    public TimeSpan KeepFor { get; init; } = JobDefinition.DefaultKeepFor;

    internal JobDefinition Define(string handler, bool isCollection, DateTimeOffset now) =>
        new JobDefinition
        {
            Handler = handler,
            Parallel = Parallel,
            LockKeys = LockKeys && (Key is not null ? true : throw new ArgumentException("LockKeys needs a Key.")),
            Limit = Limit,
            Attempts = Attempts,
            Timeout = Timeout,
            Settings = Settings is null ? null : JobJson.Write(Settings),
            StopAfterFailures = StopAfterFailures,
            StopAbovePercent = StopAbovePercent,
            StartAt =
                Delay is not { } delay ? StartAt
                : StartAt is null ? now + Require.Between(delay, TimeSpan.Zero, TimeSpan.FromDays(36500), "The delay")
                : throw new ArgumentException("Give StartAt or Delay, not both."),
            Ahead = Ahead ?? (isCollection ? null : 100_000),
            KeepFor = KeepFor,
        }.Checked();

    internal JobItem Pack(TItem item) =>
        new(JobJson.Write(item), Key?.Invoke(item), ItemId is null ? null : Require.Name(ItemId(item), "item's id"));
}
