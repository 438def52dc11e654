namespace Sluice;

/// <summary>Sluice's settings on a silo. They are read from the configuration section <c>Sluice</c>.</summary>
public sealed class SluiceOptions
{
    internal const string Section = "Sluice";

    /// <summary>The folder of the embedded store, relative to the content root. One process at a time can use it. Default: <c>.sluice</c>.</summary>
    public string Data { get; set; } = ".sluice";

    /// <summary>How long running items get to finish when the host stops. Keep it below the host's shutdown timeout. Default: 20 seconds.</summary>
    public TimeSpan DrainTime { get; set; } = TimeSpan.FromSeconds(20);
}
