namespace Sluice.Jobs;

/// <summary>What a job remembers of those who start and steer it. It is stored from format 2 on.</summary>
/// <param name="OverruledParallel">While an operator's <c>Parallel</c> stands: what the last start had stated.</param>
/// <param name="Upload">Null for a queue, and for any job that is not known to be an upload.</param>
/// <param name="Fields">What it remembers for items that come over HTTP.</param>
/// <param name="Receipt">The rows that it took last, which may still be in the outbox.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-terms")]
internal sealed record JobTerms(int? OverruledParallel, UploadState? Upload, ItemFields? Fields, Guid[]? Receipt = null)
{
    public static readonly JobTerms None = new(OverruledParallel: null, Upload: null, Fields: null);
}

/// <param name="HeardAt">When the uploader last called.</param>
/// <param name="IsAbandoned">Whether the job was ended because of its silence.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-upload")]
internal sealed record UploadState(DateTimeOffset HeardAt, bool IsAbandoned = false)
{
    /// <summary>An uploader whose source is slow calls every hour.</summary>
    public static readonly TimeSpan LongestSilence = TimeSpan.FromDays(1);
}
