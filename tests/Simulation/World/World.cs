namespace Simulation;

/// <summary>
/// One run. Everything happens on the caller's thread, in an order that only the seed decides. Faults are injected for
/// a few simulated seconds; then everything is healed, and all work must finish.
/// </summary>
internal sealed class World
{
    private static readonly TimeSpan TimeToFinish = TimeSpan.FromMinutes(10);

    private readonly PriorityQueue<Action, (TimeSpan At, long Order)> _events = new();
    private readonly Queue<(Node Node, Task Task)> _ready = [];
    private readonly int _thread = Environment.CurrentManagedThreadId;
    private readonly TextWriter? _trace;
    private readonly int _seed;
    private readonly double _crashesPerStep;
    private long _order;
    private string? _breach;

    public World(int seed, TextWriter? trace)
    {
        (Random, _trace, _seed) = (new(seed), trace, seed);
        HealsAt = Between(2, 12);

        // Each run has some kinds of fault and not others, which reaches deeper than all of them at once.
        double Often(double most) => Random.Next(3) == 0 ? 0 : most * Random.NextDouble();
        Network = new(this)
        {
            Loss = Often(0.06),
            Repeats = Often(0.15),
            Lateness = Often(0.1),
            Splits = Often(0.25),
            Moves = Often(0.06),
        };
        Store = new(this) { Failures = Often(0.15), Slowness = Often(0.1) };
        _crashesPerStep = Often(0.004);
    }

    public Random Random { get; }

    public Network Network { get; }

    public Store Store { get; }

    public List<Node> Silos { get; } = [];

    public List<Node> Clients { get; } = [];

    public TimeSpan Now { get; private set; }

    public TimeSpan HealsAt { get; }

    /// <summary>How far each wall clock may be from the truth, and jump about.</summary>
    public TimeSpan ClockError { get; set; } = TimeSpan.FromHours(1);

    public Sluice.Jobs.RunItem Handler { get; set; } = (item, _, _) => Task.FromResult(item);

    public long Steps { get; private set; }

    public long Faults { get; private set; }

    public bool IsTracing => _trace is not null;

    public TimeSpan Between(double least, double mostSeconds) =>
        TimeSpan.FromSeconds(least + (Random.NextDouble() * (mostSeconds - least)));

    public T Pick<T>(params IReadOnlyList<T> choices) => choices[Random.Next(choices.Count)];

    public bool Fault(double chance, string name)
    {
        if (chance == 0 || Now >= HealsAt || Random.NextDouble() >= chance)
            return false;
        Faults++;
        Trace(name);
        return true;
    }

    public void Trace(string line) => _trace?.WriteLine($"{Now.TotalSeconds, 9:0.0000} {line}");

    public void Check(bool holds, Func<string> breach)
    {
        if (!holds)
            Trace(_breach ??= breach());
    }

    public void After(TimeSpan delay, Action action) => _events.Enqueue(action, (Now + delay, _order++));

    public void Schedule(Node node, Task task)
    {
        if (Environment.CurrentManagedThreadId == _thread)
            _ready.Enqueue((node, task));
        else
            _breach ??=
                "Work left the simulation for the thread pool, so the run cannot be "
                + $"repeated.\n{Environment.StackTrace}";
    }

    /// <summary>Starts a client process. The task also ends if the process is killed.</summary>
    public Task StartClient(Func<Node, Task> work, bool mayFail = true)
    {
        var client = new Node(this, $"client{Clients.Count}", isSilo: false) { MayFail = mayFail };
        Clients.Add(client);
        return Task.WhenAny(client.Clock.Run(() => work(client)), client.Died).Unwrap();
    }

    /// <returns>The promise that was broken, if one was.</returns>
    public string? Run()
    {
        Func<World, Node, Task> scenario = (_seed % 10) switch
        {
            < 4 => LockScenario.RunAsync,
            < 7 => LimitScenario.RunAsync,
            < 9 => AccountScenario.RunAsync,
            _ => JobScenario.RunAsync,
        };
        var judge = new Node(this, "judge", isSilo: false) { MayFail = false };
        var judging = judge.Clock.Run(() => scenario(this, judge));
        After(TimeSpan.Zero, () =>
            Silos.AddRange([new(this, "silo0", isSilo: true), new(this, "silo1", isSilo: true)])
        );
        After(Between(0, 2), Disturb);
        After(HealsAt, Network.Heal);

        while (_breach is null && !judging.IsCompleted)
        {
            if (_ready.TryDequeue(out var next))
                Step(next.Node, next.Task);
            else if (_events.TryDequeue(out var action, out var due) && (Now = due.At) < HealsAt + TimeToFinish)
                action();
            else
                return "The work did not finish after everything was healed.";
            Check(Steps < 2_000_000, () => "The run goes round in a loop.");
        }

        return _breach ?? judging.Exception?.InnerException?.ToString();
    }

    private void Step(Node node, Task task)
    {
        if (node.MayFail && node.IsAlive && Fault(node.IsSilo ? _crashesPerStep : _crashesPerStep / 4, "crash"))
            Kill(node);
        if (!node.IsAlive)
            return;
        if (Now < node.FrozenUntil)
        {
            After(node.FrozenUntil - Now, () => Schedule(node, task));
            return;
        }

        Steps++;
        node.Execute(task);
    }

    private void Kill(Node node)
    {
        Trace($"{node} is killed");
        node.Kill();
        if (node.IsSilo)
            After(Between(0, 1), () => Silos.Add(new(this, $"silo{Silos.Count}", isSilo: true)));
    }

    private void Disturb()
    {
        if (Now >= HealsAt)
            return;
        var node = Pick([.. Silos, .. Clients]);
        if (node.MayFail && Fault(0.2, "freeze"))
            Trace(
                $"{node} is frozen until "
                    + $"{(node.FrozenUntil = Sluice.Time.Times.Max(node.FrozenUntil, Now + Between(0, Pick(1, 4, 14)))).TotalSeconds}"
            );
        else if (Fault(0.3, "clock jump"))
            node.SetWallClock();
        else if (node is { MayFail: true, IsAlive: true, IsSilo: true } && Fault(0.1, "crash"))
            Kill(node);
        After(Between(0, 3), Disturb);
    }
}
