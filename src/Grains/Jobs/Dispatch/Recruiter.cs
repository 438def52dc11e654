using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Where a job's workers come from: all silos, and what this one knows of itself.</summary>
internal sealed record Workforce(ISilos Silos, WorkerOptions Options, Shifts LocalShifts);

/// <summary>Asks the silos to work on a job, and takes back the items of workers that are gone.</summary>
internal sealed class Recruiter(DurableGrain grain, JobContents job, Workforce workforce)
{
    private TimeSpan _askAt;

    /// <summary>
    /// No item starts before the first asking is over, so that the quickest silo does not get them all.
    /// </summary>
    public bool HasAsked { get; private set; }

    public bool FoundNoHandler { get; private set; }

    private TimeSpan Now => grain.Clock.Background.Now;

    public bool IsDue(TimeSpan now) => now >= _askAt;

    public void AskAgainSoon() => _askAt = TimeSpan.Zero;

    public void Reset()
    {
        HasAsked = false;
        AskAgainSoon();
    }

    public async Task AskAsync()
    {
        var handler = job.Definition.Handler;
        var answers = workforce.Silos.Active.Select(silo => Invite(silo, handler)).ToList();
        Task allAnswered = Task.WhenAll(answers);
        await allAnswered.WaitAsync(Roster.Round, grain.Clock.Background.Provider).ConfigureAwait(Awaits.Quietly);

        var joined = answers
            .Where(answer => answer.IsCompletedSuccessfully)
            .Select(answer => answer.Result)
            .OfType<WorkerId>()
            .ToList();
        Enrol(joined);

        var nobodyCame = allAnswered.IsCompleted && joined.Count == 0 && !job.Roster.Workers.Any();
        if (nobodyCame && !FoundNoHandler)
            WarnOfMissingHandler(handler);
        FoundNoHandler = nobodyCame;
        HasAsked = true;
        _askAt = Now + (Roster.Round / 2);
    }

    public void Expire(WorkerId worker)
    {
        job.Roster.Remove(worker.Id);
        var items = job.Machine.Dismiss(worker.Id, wentSilent: true, grain.Clock.Now);
        if (items == 0)
            return;

        if (!workforce.Options.IsOnlySilo)
            grain.Logger.WorkerExpired(grain.Name, worker.Silo, items);
        grain.InBackground(grain.CommitAsync());
    }

    private Task<WorkerId?> Invite(SiloAddress silo, string handler)
    {
        var answer = WorkerGrain.On(grain.Calls.Grains, silo).JoinAsync(grain.Name, handler);
        answer.Ignore();
        return answer;
    }

    private void Enrol(List<WorkerId> joined)
    {
        foreach (var worker in joined)
        {
            if (!job.Roster.Has(worker))
                job.Roster.Heard(worker, takesItems: true, Now);
        }

        // The lock on the data folder shows that the process of any other worker has ended.
        if (workforce.Options.IsOnlySilo && joined is [var only])
            job.Roster.Workers.Where(worker => worker != only).ToList().ForEach(Expire);
    }

    private void WarnOfMissingHandler(string handler)
    {
        var isMissingHere = workforce.Options.WorksOn(grain.Name) && !workforce.LocalShifts.Has(handler);
        if (isMissingHere)
            grain.Logger.NoHandler(grain.Name, handler);
    }
}
