using System.ComponentModel;

namespace Sluice.Cluster;

/// <summary>A job or a limit, which remembers its last minutes for as long as it stays on one silo.</summary>
[Alias("sluice.IWatched")]
internal interface IWatched : IGrain
{
    [Alias("GetTrend")]
    Task<Sample[]> GetTrendAsync();
}

/// <param name="At">When it was taken.</param>
/// <param name="Value">
/// Of a job, how many items had their result. Of a limit, the share of its fullest rule that was in use.
/// </param>
/// <param name="Waiting">How many items were running, or callers waiting.</param>
[GenerateSerializer, Immutable, Alias("sluice.sample")]
internal readonly record struct Sample(DateTimeOffset At, double Value, int Waiting);

/// <param name="Address">Its address and silo port.</param>
/// <param name="State">What the cluster believes of it.</param>
/// <param name="Vitals">What it says of itself; null if it did not answer.</param>
[GenerateSerializer, Immutable, Alias("sluice.silo-status")]
internal sealed record SiloReport(string Address, string State, Vitals? Vitals);

[GenerateSerializer, Immutable, Alias("sluice.silo-vitals")]
internal sealed record Vitals(
    string Machine,
    DateTimeOffset StartedAt,
    long MemoryBytes,
    double ProcessorSeconds,
    string[] Handlers,
    int Jobs,
    [property: Description("The stored format that the cluster writes, as this silo knows it; 0 on a silo of 0.1.0.")]
        int Level
);
