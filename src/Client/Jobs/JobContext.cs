using System.ComponentModel.Design;

namespace Sluice;

/// <summary>What a handler knows of the attempt that it runs. Tests of a handler can make their own.</summary>
public sealed record JobContext
{
    private static readonly IServiceProvider NoServices = new ServiceContainer();

    /// <summary>The job's id.</summary>
    public string JobId { get; init; } = "";

    /// <summary>The item's place in the input, counted from 0.</summary>
    public long Index { get; init; }

    /// <summary>The item's key, if it has one.</summary>
    public string? Key { get; init; }

    /// <summary>Which attempt this is, counted from 1.</summary>
    public int Attempt { get; init; } = 1;

    /// <summary>
    /// The same for every attempt and repeat of this item, and different for every other item. Pass it to whatever the
    /// handler changes.
    /// </summary>
    public string IdempotencyKey { get; init; } = "";

    /// <summary>The job's settings as JSON, if it has any.</summary>
    public string? Settings { get; init; }

    /// <summary>The job's limit, from which this attempt has a permit; null if it has none.</summary>
    public string? Limit { get; init; }

    /// <summary>
    /// In a job with <see cref="JobDefinition.LockKeys"/>, the fencing token of the key's lock; otherwise null.
    /// </summary>
    public long? Token { get; init; }

    /// <summary>The attempt's own dependency injection scope.</summary>
    public IServiceProvider Services { get; init; } = NoServices;
}
