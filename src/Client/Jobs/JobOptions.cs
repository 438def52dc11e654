using Sluice.Jobs;

namespace Sluice;

/// <summary>
/// How a job runs. The defaults are those of a new job: one that exists keeps each option that is not set here.
/// </summary>
/// <typeparam name="TItem">The job's items.</typeparam>
public sealed record JobOptions<TItem>
{
    private const long DefaultAhead = 100_000;
    private const int LongestDelayInDays = 36_500;

    /// <summary>
    /// The job's id. Starting it again with the same items carries on with the same job. Default: a new id.
    /// </summary>
    public string? Id { get; init; }

    /// <inheritdoc cref="JobDefinition.Parallel"/>
    public int Parallel
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Parallel;
        }
    } = JobDefinition.DefaultParallel;

    /// <summary>Gives an item's key. Items with one key run one at a time, in input order. Default: no keys.</summary>
    public Func<TItem, string?>? Key { get; init; }

    /// <inheritdoc cref="JobDefinition.LockKeys"/>
    public bool LockKeys
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.LockKeys;
        }
    }

    /// <summary>
    /// Gives an item's id, up to 256 characters. The job takes each id once, however often it is sent. Default: no ids.
    /// </summary>
    public Func<TItem, string>? ItemId { get; init; }

    /// <inheritdoc cref="JobDefinition.Limit"/>
    public string? Limit
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Limit;
        }
    }

    /// <inheritdoc cref="JobDefinition.Attempts"/>
    public int Attempts
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Attempts;
        }
    } = JobDefinition.DefaultAttempts;

    /// <inheritdoc cref="JobDefinition.Timeout"/>
    public TimeSpan? Timeout
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Timeout;
        }
    }

    /// <summary>A value that the handler gets as JSON with every item, up to 32 KiB. Default: none.</summary>
    public object? Settings
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Settings;
        }
    }

    /// <inheritdoc cref="JobDefinition.StopAfterFailures"/>
    public long? StopAfterFailures
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.StopAfterFailures;
        }
    }

    /// <inheritdoc cref="JobDefinition.StopAbovePercent"/>
    public double? StopAbovePercent
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.StopAbovePercent;
        }
    }

    /// <summary>No item starts before this time. Default: at once.</summary>
    public DateTimeOffset? StartAt { get; init; }

    /// <summary>No item starts until this long after the job's first start. Default: at once.</summary>
    public TimeSpan? Delay { get; init; }

    /// <summary>
    /// Holds producers back while this many items have no result. Default: 100,000, but never for a collection in
    /// memory.
    /// </summary>
    public long? Ahead
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Ahead;
        }
    }

    /// <inheritdoc cref="JobDefinition.KeepFor"/>
    public TimeSpan KeepFor
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.KeepFor;
        }
    } = JobDefinition.DefaultKeepFor;

    /// <summary>The options that were set, if only to null or to their defaults.</summary>
    internal StatedOptions Stated { get; private init; }

    internal JobDefinition Define(string handler, bool isCollection, DateTimeOffset now, UserJson json)
    {
        if (LockKeys && Key is null)
            throw new ArgumentException("LockKeys needs a Key.");

        var definition = new JobDefinition
        {
            Handler = handler,
            Parallel = Parallel,
            LockKeys = LockKeys,
            Limit = Limit,
            Attempts = Attempts,
            Timeout = Timeout,
            Settings = Settings is null ? null : json.For(handler).Write(Settings),
            StopAfterFailures = StopAfterFailures,
            StopAbovePercent = StopAbovePercent,
            StartAt = StartTime(now),
            Ahead = Ahead ?? (isCollection ? null : DefaultAhead),
            KeepFor = KeepFor,
        };
        return definition.Checked();
    }

    internal JobItem Pack(TItem item, UserJson json)
    {
        var written = json.Write(item);
        var key = Key?.Invoke(item);
        var id = ItemId is null ? null : Require.Name(ItemId(item), "item's id");
        return new JobItem(written, key, id);
    }

    private DateTimeOffset? StartTime(DateTimeOffset now)
    {
        if (Delay is not { } delay)
            return StartAt;
        if (StartAt is not null)
            throw new ArgumentException("Give StartAt or Delay, not both.");

        return now + Require.Between(delay, TimeSpan.Zero, TimeSpan.FromDays(LongestDelayInDays), "The delay");
    }
}
