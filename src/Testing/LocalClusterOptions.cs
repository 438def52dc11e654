using Microsoft.Extensions.DependencyInjection;
using Orleans.Storage;

namespace Sluice.Testing;

/// <summary>How a <see cref="LocalCluster"/> is made.</summary>
public sealed record LocalClusterOptions
{
    /// <summary>How many silos start. Default: 3.</summary>
    public int Silos { get; init; } = 3;

    /// <summary>Adds handlers and their services to every silo. Default: nothing.</summary>
    public Action<IServiceCollection>? Services { get; init; }

    /// <summary>
    /// The clock of leases, limits, timeouts and backoff, and the <see cref="TimeProvider"/> that handlers are given.
    /// Membership, repeated calls and workers' leases stay on the system clock. Default: the system clock.
    /// </summary>
    public TimeProvider? Clock { get; init; }

    /// <summary>Puts something between each silo and the store.</summary>
    internal Func<IGrainStorage, IGrainStorage> WrapStorage { get; init; } = storage => storage;
}
