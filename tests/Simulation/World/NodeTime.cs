namespace Simulation;

/// <summary>One process's clocks: a monotonic one that runs at its own speed, and a wall clock that is off.</summary>
internal sealed class NodeTime(World world, Node node, double speed) : TimeProvider
{
    public TimeSpan WallError { get; set; }

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override long GetTimestamp() => (long)(world.Now.Ticks * speed);

    public override DateTimeOffset GetUtcNow() => world.UtcNow + WallError;

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new Timer(world, node, speed, () => callback(state));
        timer.Change(dueTime, period);
        return timer;
    }

    private sealed class Timer(World world, Node node, double speed, Action ring) : ITimer
    {
        private int _version;

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            var version = ++_version;
            if (dueTime != Timeout.InfiniteTimeSpan)
                world.After((dueTime / speed) + TimeSpan.FromTicks(2), () => Ring(version));
            return true;
        }

        public void Dispose() => _version++;

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }

        private void Ring(int version)
        {
            if (version != _version)
                return;
            node.Post(() =>
            {
                if (version == _version)
                    ring();
            });
        }
    }
}
