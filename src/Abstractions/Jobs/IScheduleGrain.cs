namespace Sluice.Jobs;

/// <summary>One recurring job. The grain's key is its name. Every call is safe to repeat.</summary>
[Alias("sluice.IScheduleGrain")]
internal interface IScheduleGrain : IGrainWithStringKey
{
    /// <summary>
    /// Sets the schedule, or with null removes it. Setting the same recurrence again keeps the next tick.
    /// </summary>
    [Alias("Set")]
    Task SetAsync(Schedule? schedule, Guid command);

    [Alias("GetStatus")]
    Task<ScheduleStatus?> GetStatusAsync();
}

[GenerateSerializer, Immutable, Alias("sluice.schedule")]
internal sealed record Schedule(Recurrence Recurrence, JobDefinition Job, JobItem[] Items);
