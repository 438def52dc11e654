using Sluice.Cluster;

namespace Sluice.Jobs;

/// <summary>Finds what may be meant in a schedule, and may be a mistake.</summary>
internal sealed class ScheduleWarnings(IGrainFactory grains, Workforce workforce, TimeProvider time)
{
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(1);

    /// <returns>Null if there is nothing.</returns>
    public async Task<string?> FindAsync(Schedule schedule)
    {
        List<string> warnings = [];
        var handler = schedule.Job.Handler;
        if (await NoSiloHasAsync(handler))
            warnings.Add($"No silo has the handler '{handler}', so its jobs wait. Register it with AddJobHandler.");
        if (Ticks.NamesBothKindsOfDay(schedule.Recurrence))
        {
            warnings.Add(
                "Its cron expression has a day of the month and a weekday. It runs when both match, where crontab "
                    + "runs when either does. For either, use two schedules."
            );
        }

        return warnings.Count == 0 ? null : string.Join(' ', warnings);
    }

    /// <summary>A silo that does not answer may have it.</summary>
    private async Task<bool> NoSiloHasAsync(string handler)
    {
        if (workforce.LocalShifts.Has(handler))
            return false;

        var asking = Task.WhenAll(workforce.Silos.Active.Select(silo => SiloGrain.On(grains, silo).GetVitalsAsync()));
        asking.Ignore();
        await ((Task)asking).WaitAsync(AnswerTime, time).ConfigureAwait(Awaits.Quietly);
        return asking.IsCompletedSuccessfully && !asking.Result.Any(silo => silo.Handlers.Contains(handler));
    }
}
