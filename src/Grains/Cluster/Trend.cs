namespace Sluice.Cluster;

/// <summary>A sample every two seconds, for the last ten minutes of activity. It is kept in memory only.</summary>
internal sealed class Trend
{
    private const int MostSamples = 300;
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(2);

    private readonly Queue<Sample> _samples = [];
    private TimeSpan _dueAt;

    public bool IsDue(TimeSpan now) => now >= _dueAt;

    public void Add(Sample sample, TimeSpan now)
    {
        _dueAt = now + Interval;
        _samples.Enqueue(sample);
        if (_samples.Count > MostSamples)
            _samples.Dequeue();
    }

    public Sample[] ToArray() => [.. _samples];
}
