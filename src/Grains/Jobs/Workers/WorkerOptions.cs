namespace Sluice.Jobs;

/// <summary>How this silo takes part in jobs.</summary>
internal sealed class WorkerOptions
{
    /// <summary>How long running items get to finish when the host stops.</summary>
    public TimeSpan DrainTime { get; set; } = TimeSpan.FromSeconds(20);

    /// <summary>Whether no other silo can be using the store.</summary>
    public bool IsOnlySilo { get; set; }

    /// <summary>
    /// Which jobs this silo works on. A command that opens a data folder for a moment must not run the other jobs in
    /// it.
    /// </summary>
    public Func<string, bool> WorksOn { get; set; } = _ => true;
}
