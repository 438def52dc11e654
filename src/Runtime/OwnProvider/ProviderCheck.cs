using System.Runtime.CompilerServices;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Logging;
using Sluice.Time;

namespace Sluice.Storage;

/// <summary>
/// Probes a user's own grain storage, beside the silo's work: it neither delays the start nor fails it, and the silo is
/// ready whatever it finds. All silos would find the same, and a cluster that served before must go on serving.
/// </summary>
internal sealed partial class ProviderCheck(
    RecordStore store,
    DeleteTrust deletes,
    SiloStopping stopping,
    Clock clock,
    ILogger<SluiceClient> logger
) : ILifecycleParticipant<ISiloLifecycle>
{
    private const string WayOut =
        "Give Sluice a grain storage named 'sluice' that checks ETags, such as Orleans' for Azure Tables or Redis, or "
        + "run it with builder.AddSluice() and Sluice:Postgres. Neither moves what is stored.";

    private const string WayOutOfRaces =
        "With Orleans' ADO.NET provider on PostgreSQL, it is enough to run this and restart: "
        + "DELETE FROM orleansstorage WHERE graintypestring = 'sluice.probe'; CREATE UNIQUE INDEX ON orleansstorage "
        + "(grainidhash, graintypehash, grainidn0, grainidn1, graintypestring, grainidextensionstring, serviceid);";

    private static readonly TimeSpan FirstRetryDelay = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan LongestRetryDelay = TimeSpan.FromHours(1);

    private readonly TaskCompletionSource _tried = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>It is boxed, so that no reader sees half of one.</summary>
    private volatile StrongBox<HealthCheckResult> _verdict = new(
        HealthCheckResult.Degraded("The grain storage has not been checked yet.")
    );

    /// <summary>Completes when the first try has ended, however it ended.</summary>
    public Task Tried => _tried.Task;

    public HealthCheckResult Verdict
    {
        get => _verdict.Value;
        private set => _verdict = new(value);
    }

    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<ProviderCheck>(ServiceLifecycleStage.Active, StartAsync);

    private Task StartAsync(CancellationToken cancellationToken)
    {
        Task.Run(RunAsync, CancellationToken.None).Ignore();
        return Task.CompletedTask;
    }

    private async Task RunAsync()
    {
        var probe = new ProviderProbe(store.WithRealDeletes(), stopping.Token);
        var delay = FirstRetryDelay;
        while (!await TryAsync(probe))
        {
            await clock.Background.Delay(delay, stopping.Token);
            delay = 2 * delay < LongestRetryDelay ? 2 * delay : LongestRetryDelay;
        }
    }

    private async Task<bool> TryAsync(ProviderProbe probe)
    {
        try
        {
            Verdict = await JudgeAsync(probe);
            return true;
        }
        catch (SluiceException error) when (!stopping.Token.IsCancellationRequested)
        {
            deletes.Decide(trusted: false);
            Verdict = HealthCheckResult.Degraded($"The grain storage could not be checked. {error.Message}");
            if (!Tried.IsCompleted)
                NotChecked(logger, error.Message);
            return false;
        }
        finally
        {
            _tried.TrySetResult();
        }
    }

    private async Task<HealthCheckResult> JudgeAsync(ProviderProbe probe)
    {
        if (await probe.FindStaleWriteAsync() is { } stale)
        {
            // An empty record would be written with no more care than a delete, and would stay.
            deletes.Decide(trusted: true);
            return Condemn(stale, WayOut);
        }

        var unsoundDelete = await probe.FindUnsoundDeleteAsync();
        deletes.Decide(trusted: unsoundDelete is null);
        if (unsoundDelete is not null)
            NeverDeletes(logger, unsoundDelete);

        if (await probe.FindRacingWritesAsync() is { } racing)
            return Condemn(racing, $"{WayOut} {WayOutOfRaces}");
        if (unsoundDelete is not null)
            return HealthCheckResult.Healthy($"Records are emptied and not deleted, because {unsoundDelete}.");
        return HealthCheckResult.Healthy("The grain storage checks ETags.");
    }

    private HealthCheckResult Condemn(string fault, string wayOut)
    {
        var problem =
            $"Sluice cannot keep its promises on this grain storage: {fault}. "
            + $"Money can be made or lost, and a lock can have two holders. {wayOut}";
        Unsafe(logger, problem);
        return HealthCheckResult.Unhealthy(problem);
    }

    [LoggerMessage(LogLevel.Error, "{Problem}")]
    private static partial void Unsafe(ILogger logger, string problem);

    [LoggerMessage(
        LogLevel.Warning,
        "Sluice cannot safely delete from this grain storage: {Fault}. It empties records instead, so a small row "
            + "stays for each key that was ever used. Silos of 0.1.0 still delete, so upgrade them all."
    )]
    private static partial void NeverDeletes(ILogger logger, string fault);

    [LoggerMessage(
        LogLevel.Warning,
        "Sluice could not check its grain storage, and goes on trying. Until then it empties records and does not "
            + "delete them. A provider must refuse a stale ETag with InconsistentStateException. {Problem}"
    )]
    private static partial void NotChecked(ILogger logger, string problem);
}
