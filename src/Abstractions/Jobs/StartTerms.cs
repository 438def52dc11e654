namespace Sluice.Jobs;

/// <summary>What a start says about itself, beside its definition. A client of 0.1.0 says none of it.</summary>
/// <param name="Stated">The options that the caller gave. A job that exists keeps its others.</param>
/// <param name="IsUpload">Whether the caller will add all of the items, and then complete the input.</param>
/// <param name="Fields">What the job is to remember for items that come over HTTP; null to leave that alone.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-start-terms")]
internal sealed record StartTerms(StatedOptions Stated, bool IsUpload, ItemFields? Fields = null);

/// <summary>The fields of an item that hold its key and its id, for a job that was opened over HTTP.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-item-fields")]
internal sealed record ItemFields(string? Key, string? ItemId);

/// <summary>The options of a <see cref="JobDefinition"/> that a later start can change.</summary>
[Flags]
internal enum StatedOptions
{
    None = 0,
    Settings = 1 << 0,
    Parallel = 1 << 1,
    Attempts = 1 << 2,
    Timeout = 1 << 3,
    Limit = 1 << 4,
    LockKeys = 1 << 5,
    StopAfterFailures = 1 << 6,
    StopAbovePercent = 1 << 7,
    Ahead = 1 << 8,
    KeepFor = 1 << 9,
    All = (1 << 10) - 1,
}
