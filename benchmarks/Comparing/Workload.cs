namespace Sluice.Benchmarks;

/// <summary>One side of a workload. It is given how long a round lasts, or for a job, how many items it has.</summary>
internal sealed record Side(string Name, Func<TimeSpan, int, Task<Round>> RunAsync);

/// <summary>Sluice first, then the peer that the target is for, then any that is only reported.</summary>
internal sealed record Workload(string Name, double Target, params Side[] Sides);

/// <summary>The median rates of Sluice and of the peer that the target is for.</summary>
internal sealed record Outcome(Workload Workload, double Sluice, double Peer)
{
    public double Ratio => Sluice / Peer;
}
