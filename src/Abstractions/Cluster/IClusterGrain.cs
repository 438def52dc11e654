namespace Sluice.Cluster;

/// <summary>Answers on whichever silo the call reaches first, so that it works while another is frozen.</summary>
[Alias("sluice.IClusterGrain")]
internal interface IClusterGrain : IGrainWithStringKey
{
    /// <summary>
    /// The gateways, as address and port, of silos that have left or been voted out and have no successor.
    /// </summary>
    [Alias("GetDeadGateways")]
    Task<string[]> GetDeadGatewaysAsync();

    [Alias("GetSilos")]
    Task<SiloReport[]> GetSilosAsync();

    [Alias("FindOperation")]
    Task<OperationResult?> FindOperationAsync(string id);

    /// <summary>The keys that have been held longest, gathered from the live silos.</summary>
    [Alias("GetHeldKeys")]
    Task<string[]> GetHeldKeysAsync(int count);
}
