namespace Sluice;

internal static class Awaits
{
    /// <summary>Awaits a task without throwing, and goes on where an ordinary await would: in a grain, in one of its turns.</summary>
    public const ConfigureAwaitOptions Quietly = ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext;
}
