using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Notices that a job's limit has no rules. That may be meant, or its name may be misspelt.</summary>
internal sealed class LimitCheck
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan AnswerTime = TimeSpan.FromMilliseconds(500);

    private readonly DurableGrain _grain;
    private readonly JobContents _job;
    private readonly SharedTask _asking;
    private string? _askedOf;
    private TimeSpan _askAgainAt;
    private string? _withoutRules;
    private string? _logged;

    public LimitCheck(DurableGrain grain, JobContents job)
    {
        _grain = grain;
        _job = job;
        _asking = new SharedTask(AskAsync);
    }

    public string? Warning =>
        Limit is { } limit && limit == _withoutRules
            ? $"The limit '{limit}' has no rules, so only a provider's refusals slow this job. "
                + "Check the name, or set rules."
            : null;

    /// <summary>
    /// The command line gives each job a limit, rules or not, and has its own word for a misspelt one.
    /// </summary>
    private string? Limit => _job.Definition.IsFromCommandLine ? null : _job.Definition.Limit;

    /// <summary>Never fails, and is never long in coming: the limit may be on a silo that is down.</summary>
    public Task RefreshAsync()
    {
        var isFresh = Limit == _askedOf && _grain.Clock.Background.Now < _askAgainAt;
        return Limit is null || isFresh ? _asking.Current : _asking.JoinAsync();
    }

    /// <summary>
    /// A handler may declare the rules with its first call, so nothing is logged before an item is done.
    /// </summary>
    public void LogIfWithoutRules()
    {
        if (_job.Machine.Done > 0 && Limit != _logged)
            LogAsync().Ignore();
    }

    private async Task LogAsync()
    {
        _logged = Limit;
        await AskAsync();
        if (Warning is { } warning)
            _grain.Logger.JobLooksWrong(_grain.Name, warning);
    }

    private async Task AskAsync()
    {
        if (Limit is not { } limit)
            return;

        var clock = _grain.Clock.Background;
        _askedOf = limit;
        _askAgainAt = clock.Now + Interval;
        var asking = _grain.Calls.Grains.GetLimit(limit).GetStatusAsync();
        asking.Ignore();
        await ((Task)asking).WaitAsync(AnswerTime, clock.Provider).ConfigureAwait(Awaits.Quietly);
        if (asking.IsCompletedSuccessfully)
            _withoutRules = asking.Result.Rules.Count == 0 ? limit : null;
    }
}
