using Microsoft.Extensions.Hosting;
using Sluice.Storage;
using Sluice.Upgrades;

namespace Sluice;

/// <summary>A silo is ready when it is in its cluster, is not draining, and can read its store.</summary>
internal sealed class Readiness(IHostApplicationLifetime lifetime, ISiloStatusOracle silo, RecordStore store)
{
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(2);

    private Task _reading = Task.CompletedTask;

    /// <returns>Why the silo is not ready; null if it is.</returns>
    public async Task<string?> FindProblemAsync()
    {
        if (lifetime.ApplicationStopping.IsCancellationRequested)
            return "draining";
        if (!lifetime.ApplicationStarted.IsCancellationRequested || silo.CurrentStatus != SiloStatus.Active)
            return "not in the cluster";

        // Anyone may ask, so probes share a read.
        var reading = _reading.IsCompleted ? store.ReadAsync<LevelRecord>(LevelRecord.Key) : _reading;
        _reading = reading;
        await reading.WaitAsync(AnswerTime).ConfigureAwait(Awaits.Quietly);
        return reading.IsCompletedSuccessfully ? null : "the store does not answer, or is a replica";
    }
}
