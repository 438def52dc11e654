namespace Sluice.Jobs;

/// <summary>
/// Measures how fast items finish: over the last 15 seconds, or the last ten items if that is longer.
/// </summary>
internal sealed class Pace
{
    private const int LeastItems = 10;
    private static readonly TimeSpan Window = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(0.5);

    private readonly Queue<Reading> _readings = [];
    private Reading? _last;

    public void Reset()
    {
        _readings.Clear();
        _last = null;
    }

    public void Note(long done, TimeSpan now)
    {
        if (_last is { } last && (done == last.Done || now - last.At < Interval))
            return;

        var reading = new Reading(now, done);
        _last = reading;
        _readings.Enqueue(reading);
        while (_readings.Count > 2 && _readings.Peek().IsOutOfDate(reading))
            _readings.Dequeue();
    }

    public double PerSecond(long done, TimeSpan now)
    {
        if (!_readings.TryPeek(out var first) || now <= first.At)
            return 0;
        return Math.Max(0, done - first.Done) / (now - first.At).TotalSeconds;
    }

    private readonly record struct Reading(TimeSpan At, long Done)
    {
        public bool IsOutOfDate(Reading latest) => latest.At - At > Window && latest.Done - Done > LeastItems;
    }
}
