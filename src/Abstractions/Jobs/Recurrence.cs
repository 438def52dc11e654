namespace Sluice;

/// <summary>When a recurring job runs. Give either <see cref="Every"/> or <see cref="Cron"/>.</summary>
[GenerateSerializer, Immutable, Alias("sluice.recurrence")]
public sealed record Recurrence
{
    /// <summary>The time between ticks, from a second to a year, counted from when the schedule is set.</summary>
    [Id(0)]
    public TimeSpan? Every { get; init; }

    /// <summary>A cron expression of five fields, or six with seconds first.</summary>
    [Id(1)]
    public string? Cron { get; init; }

    /// <summary>The time zone of <see cref="Cron"/>, such as <c>Europe/Paris</c>. Default: UTC.</summary>
    [Id(2)]
    public string? TimeZone { get; init; }

    /// <summary>
    /// Starts a tick's job even if the one before has not ended. Default: false, and such a tick is skipped.
    /// </summary>
    [Id(3)]
    public bool Overlap { get; init; }

    /// <summary>
    /// Drops a tick that is over a minute late. Default: false, and all the ticks missed while down run once, as one
    /// job.
    /// </summary>
    [Id(4)]
    public bool SkipMissed { get; init; }
}

/// <summary>A recurring job at one moment.</summary>
[GenerateSerializer, Immutable, Alias("sluice.schedule-status")]
public sealed record ScheduleStatus
{
    /// <summary>Its name. Each tick's job has the id <c>name@time</c>.</summary>
    [Id(0)]
    public required string Name { get; init; }

    /// <summary>The handler of its jobs.</summary>
    [Id(1)]
    public required string Handler { get; init; }

    /// <summary>When it runs.</summary>
    [Id(2)]
    public required Recurrence Recurrence { get; init; }

    /// <summary>Its next tick.</summary>
    [Id(3)]
    public DateTimeOffset Next { get; init; }

    /// <summary>The id of its latest job; null if it has had none.</summary>
    [Id(4)]
    public string? LastJob { get; init; }

    /// <summary>What may be a mistake, such as a handler that no silo has; null if nothing looks like one.</summary>
    [Id(5)]
    public string? Warning { get; init; }
}
