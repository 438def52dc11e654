namespace Sluice.Jobs;

/// <param name="Schedule">Null once it has been removed.</param>
/// <param name="Next">The next tick; or once it has been removed, when to forget it.</param>
/// <param name="LastJob">The id of the latest tick's job.</param>
/// <param name="Starting">What that job is, for as long as it may not have been started in full.</param>
/// <param name="Commands">The ids of the last commands.</param>
[GenerateSerializer, Immutable, Alias("sluice.schedule-record")]
internal sealed record ScheduleRecord(
    Schedule? Schedule,
    DateTimeOffset Next,
    string? LastJob,
    Schedule? Starting,
    Guid[] Commands
);
