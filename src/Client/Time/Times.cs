namespace Sluice.Time;

/// <summary>Arithmetic on the values of a <see cref="Clock"/>.</summary>
internal static class Times
{
    public static readonly TimeSpan Never = TimeSpan.MaxValue;

    public static TimeSpan Min(TimeSpan a, TimeSpan b) => a < b ? a : b;

    public static TimeSpan Max(TimeSpan a, TimeSpan b) => a > b ? a : b;

    public static TimeSpan Clamp(TimeSpan time, TimeSpan least, TimeSpan most) => Max(least, Min(time, most));

    /// <summary>Exponential backoff with jitter: between a half and the whole of <paramref name="first"/> doubled for each earlier try.</summary>
    public static TimeSpan Backoff(int earlierTries, TimeSpan first, TimeSpan longest, Random random) =>
        Min(first * Math.Pow(2, Math.Min(earlierTries, 20)), longest) * (0.5 + (random.NextDouble() / 2));
}
