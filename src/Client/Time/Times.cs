namespace Sluice.Time;

/// <summary>Arithmetic on the values of a <see cref="Clock"/>.</summary>
internal static class Times
{
    private const int MostDoublings = 20;

    public static readonly TimeSpan Never = TimeSpan.MaxValue;

    public static TimeSpan Min(TimeSpan a, TimeSpan b) => a < b ? a : b;

    public static TimeSpan Max(TimeSpan a, TimeSpan b) => a > b ? a : b;

    public static TimeSpan Clamp(TimeSpan time, TimeSpan least, TimeSpan most) => Max(least, Min(time, most));

    /// <summary>
    /// Exponential backoff with jitter: between a half and the whole of <paramref name="first"/> doubled for each
    /// earlier try.
    /// </summary>
    public static TimeSpan Backoff(int earlierTries, TimeSpan first, TimeSpan longest, Random random)
    {
        var doublings = Math.Min(earlierTries, MostDoublings);
        var whole = Min(first * Math.Pow(2, doublings), longest);
        var share = 0.5 + (random.NextDouble() / 2);
        return whole * share;
    }
}
