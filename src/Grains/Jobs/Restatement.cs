namespace Sluice.Jobs;

/// <summary>What a start does to the options of a job that exists.</summary>
internal static class Restatement
{
    /// <summary>Takes the stated options from a start, and keeps the others.</summary>
    public static JobDefinition With(this JobDefinition known, JobDefinition start, StatedOptions stated)
    {
        JobDefinition From(StatedOptions option) => stated.HasFlag(option) ? start : known;

        return known with
        {
            Settings = From(StatedOptions.Settings).Settings,
            Parallel = From(StatedOptions.Parallel).Parallel,
            Attempts = From(StatedOptions.Attempts).Attempts,
            Timeout = From(StatedOptions.Timeout).Timeout,
            Limit = From(StatedOptions.Limit).Limit,
            LockKeys = From(StatedOptions.LockKeys).LockKeys,
            StopAfterFailures = From(StatedOptions.StopAfterFailures).StopAfterFailures,
            StopAbovePercent = From(StatedOptions.StopAbovePercent).StopAbovePercent,
            Ahead = From(StatedOptions.Ahead).Ahead,
            KeepFor = From(StatedOptions.KeepFor).KeepFor,
        };
    }
}
