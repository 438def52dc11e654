namespace Sluice;

/// <summary>When a batch is sent.</summary>
public sealed record BatchOptions
{
    private const int LargestSize = 10_000;
    private const int MostParallel = 1000;
    private static readonly TimeSpan LongestDelay = TimeSpan.FromHours(1);

    /// <summary>As soon as it has this many items, from 1 to 10,000. Default: 100.</summary>
    public int Size { get; init; } = 100;

    /// <summary>Or when its oldest item has waited this long, up to an hour. Default: 100 ms.</summary>
    public TimeSpan Delay { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>The limit from which each batch takes one permit. Default: none.</summary>
    public string? Limit { get; init; }

    /// <summary>How many batches may be under way at once, from 1 to 1,000. Default: 4.</summary>
    public int Parallel { get; init; } = 4;

    internal void Check()
    {
        Require.Between(Size, 1, LargestSize, "The size of a batch");
        Require.Between(Delay, TimeSpan.Zero, LongestDelay, "The delay of a batch");
        Require.Between(Parallel, 1, MostParallel, "Parallel");
        Require.NameOrNull(Limit, "limit's name");
    }
}
