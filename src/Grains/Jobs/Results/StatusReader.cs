using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Says where a job stands, by its last write.</summary>
internal sealed class StatusReader(DurableGrain grain, JobContents job, Dispatcher dispatcher, LimitCheck limit)
{
    private const double MostSecondsLeft = 1e10;

    // Masking parses the settings, and they seldom change.
    private string? _settings;
    private string? _maskedSettings;

    private bool IsPausedAndIdle => job.Stored?.Progress is { Paused: true, Slots: [] };

    /// <summary>Waits until the job has ended, or has come to rest in a pause.</summary>
    public async Task WaitForRestAsync(TimeSpan wait)
    {
        var wasIdle = IsPausedAndIdle;
        await grain.Parked.ParkUntilAsync(JobContents.Readers, wait, () => HasEnded() || HasComeToRest());

        bool HasEnded() => job.Stored is null or { Life.EndedAt: not null };
        bool HasComeToRest() => IsPausedAndIdle && !wasIdle;
    }

    /// <returns>Null if the job is not stored yet, or is deleted.</returns>
    public JobStatus? Describe()
    {
        if (job.Stored is not { Progress.Halt: not Halt.Deleted } record)
            return null;

        var progress = record.Progress;
        var done = progress.Succeeded + progress.Failed + progress.Cancelled;
        var left = record.Items.Count - done;
        var rate = left == 0 || progress.Paused ? 0 : dispatcher.Pace.PerSecond(done, grain.Clock.Background.Now);
        return new JobStatus
        {
            Id = grain.Name,
            Definition = progress.Definition with { Settings = Masked(progress.Definition.Settings) },
            State = StateOf(record),
            Total = record.Items.Count,
            InputComplete = progress.InputComplete,
            Succeeded = progress.Succeeded,
            Failed = progress.Failed,
            Cancelled = progress.Cancelled,
            Running = progress.Slots.Length,
            Silos = progress.Slots.CountBy(slot => SiloOf(slot, record)).ToDictionary(),
            Rate = rate,
            TimeLeft = rate > 0 ? TimeSpan.FromSeconds(Math.Min(Math.Ceiling(left / rate), MostSecondsLeft)) : null,
            CreatedAt = record.Life.CreatedAt,
            EndedAt = record.Life.EndedAt,
            Problem = ProblemOf(record),
            Warning = limit.Warning,
            Fields = job.Terms.Fields,
        };
    }

    private static string SiloOf(Slot slot, JobRecord record) =>
        Array.Find(record.Workers, worker => worker.Id == slot.Worker)?.Silo ?? "";

    private JobState StateOf(JobRecord record)
    {
        var progress = record.Progress;
        if (record.Life.EndedAt is not null)
        {
            return progress.Halt switch
            {
                Halt.None => JobState.Finished,
                Halt.TooManyFailures => JobState.Stopped,
                _ => JobState.Cancelled,
            };
        }

        // A job that has halted runs until its last item has a result.
        if (progress.Halt != Halt.None)
            return JobState.Running;
        if (progress.Paused)
            return JobState.Paused;
        return grain.Clock.UtcNow < progress.Definition.StartAt ? JobState.Scheduled : JobState.Running;
    }

    private string? ProblemOf(JobRecord record)
    {
        var progress = record.Progress;
        if (record.Terms?.Upload is { IsAbandoned: true })
            return "Its upload stopped before the last item. Start it again under its id to carry on.";
        if (progress.Halt == Halt.TooManyFailures)
            return $"It stopped after {progress.Failed} of its items failed.";
        if (dispatcher.LacksHandler)
            return $"No silo has the handler '{job.Definition.Handler}'. Register it with AddJobHandler on a silo.";
        return null;
    }

    private string? Masked(string? settings)
    {
        if (!ReferenceEquals(_settings, settings))
        {
            _maskedSettings = Masking.Settings(settings);
            _settings = settings;
        }

        return _maskedSettings;
    }
}
