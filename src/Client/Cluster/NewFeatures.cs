namespace Sluice.Cluster;

/// <summary>Keeps a call that 0.1.0 does not know from being sent while a silo of that release could get it.</summary>
internal sealed class NewFeatures(ClusterCalls calls)
{
    private volatile bool _areAvailable;

    /// <param name="feature">What the caller is trying, for the message.</param>
    /// <param name="cancellationToken">Gives up.</param>
    /// <exception cref="SluiceConflictException">The cluster has an older silo.</exception>
    public async Task RequireAsync(string feature, CancellationToken cancellationToken)
    {
        if (await FindOlderSiloAsync(cancellationToken) is not { } silo)
            return;
        throw new SluiceConflictException(
            $"{feature} needs every silo to run this release, but {silo} runs an older one. Upgrade that silo first."
        );
    }

    /// <returns>Null if there is none. The cluster's level never falls, so that answer is kept.</returns>
    public async Task<string?> FindOlderSiloAsync(CancellationToken cancellationToken)
    {
        if (_areAvailable)
            return null;

        var silos = await calls.CallAsync(() => calls.Grains.GetCluster().GetSilosAsync(), cancellationToken);
        _areAvailable = silos.Any(silo => silo.Vitals?.Level >= Formats.Newest);
        return _areAvailable ? null : Array.Find(silos, silo => silo.Vitals is { Level: 0 })?.Address;
    }
}
