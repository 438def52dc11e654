namespace Sluice.Jobs;

/// <summary>Measures how fast a job's items finish: over the last 15 seconds, or the last ten items if that is longer.</summary>
internal sealed class Pace
{
    private static readonly TimeSpan Window = TimeSpan.FromSeconds(15);

    private readonly Queue<(TimeSpan At, long Done)> _samples = [];
    private (TimeSpan At, long Done)? _last;

    public void Reset()
    {
        _samples.Clear();
        _last = null;
    }

    public void Note(long done, TimeSpan now)
    {
        if (_last is var (at, before) && (done == before || now - at < TimeSpan.FromSeconds(0.5)))
            return;
        _samples.Enqueue((_last = (now, done)).Value);
        while (_samples.Count > 2 && now - _samples.Peek().At > Window && _samples.Peek().Done < done - 10)
            _samples.Dequeue();
    }

    public double PerSecond(long done, TimeSpan now) =>
        _samples.TryPeek(out var first) && now > first.At
            ? Math.Max(0, done - first.Done) / (now - first.At).TotalSeconds
            : 0;
}
