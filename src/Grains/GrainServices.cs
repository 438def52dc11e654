using Microsoft.Extensions.Logging;
using Orleans.Timers;
using Sluice.Cluster;
using Sluice.Storage;
using Sluice.Upgrades;

namespace Sluice;

/// <summary>What every grain is given.</summary>
internal sealed record GrainServices(
    RecordStore Store,
    ClusterCalls Calls,
    ILogger<SluiceClient> Logger,
    SiloStopping Stopping,
    IReminderRegistry? Reminders,
    ClusterLevel Level,
    Bounds Bounds
);
