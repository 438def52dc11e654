using Sluice.Jobs;
using Sluice.Time;

namespace Simulation;

/// <summary>
/// One run. Everything happens on the caller's thread, in an order that only the seed decides. Faults come in storms of
/// a few simulated seconds, and months may pass between two. After a storm everything is healed, and all work must
/// finish.
/// </summary>
internal sealed class World
{
    public static readonly DateTimeOffset Start = new(2030, 1, 15, 12, 0, 0, TimeSpan.Zero);

    private const long MostSteps = 2_000_000;
    private static readonly TimeSpan TimeToFinish = TimeSpan.FromMinutes(15);

    /// <summary>After a storm, this is longer than any freeze lasts, and than any message is late.</summary>
    private static readonly TimeSpan TimeToCalm = TimeSpan.FromSeconds(16);

    private readonly PriorityQueue<Action, (TimeSpan At, long Order)> _events = new();
    private readonly Queue<(Node Node, Task Task)> _ready = [];
    private readonly int _thread = Environment.CurrentManagedThreadId;
    private readonly TextWriter? _trace;
    private readonly Scenario _scenario;
    private readonly double _crashesPerStep;
    private TimeSpan _deadline;
    private long _order;
    private string? _breach;

    public World(int seed, TextWriter? trace)
    {
        Random = new Random(seed);
        _trace = trace;
        _scenario = Scenario.For(seed);
        ClockError = _scenario.ClockError;
        HealsAt = Between(2, 12);

        // Each run has some kinds of fault and not others, which reaches deeper than all of them at once.
        double Often(double most) => Random.Next(3) == 0 ? 0 : most * Random.NextDouble();
        Network = new Network(this)
        {
            Loss = Often(0.06),
            Repeats = Often(0.15),
            Lateness = Often(0.1),
            Splits = Often(0.25),
            Moves = Often(0.06),
        };
        Store = new Store(this) { Failures = Often(0.15), Slowness = Often(0.1) };
        Catalogue = new CatalogueWatch(this);
        _crashesPerStep = Often(0.004);

        // One mark, or two, or as many as in production.
        var markBytes = Pick(1, 1, 60, new Bounds().MarkBytes);
        Bounds = new Bounds { MarkBytes = markBytes, BatchCharacters = BatchScenario.Characters };
        if (_scenario.MayBeUpgrading && Random.Next(4) == 0)
            OlderSiloLeavesAt = Between(0, 14);
    }

    public Random Random { get; }

    public Network Network { get; }

    public Store Store { get; }

    public CatalogueWatch Catalogue { get; }

    public IOutbox? Outbox { get; set; }

    public Bounds Bounds { get; }

    /// <summary>Until when the cluster's level may not rise; null if it has risen before the run.</summary>
    public TimeSpan? OlderSiloLeavesAt { get; }

    public List<Node> Silos { get; } = [];

    public List<Node> Clients { get; } = [];

    public TimeSpan Now { get; private set; }

    public DateTimeOffset UtcNow => Start + Now;

    /// <summary>When the latest storm ends.</summary>
    public TimeSpan HealsAt { get; private set; }

    /// <summary>How far each wall clock may be from the truth, and jump about.</summary>
    public TimeSpan ClockError { get; set; }

    /// <summary>What the handler "h" does.</summary>
    public RunItem Handler { get; set; } = (item, _, _) => Task.FromResult(item);

    /// <summary>What the handler "other" does.</summary>
    public RunItem OtherHandler { get; set; } = (item, _, _) => Task.FromResult(item);

    public long Steps { get; private set; }

    public long Faults { get; private set; }

    public bool IsTracing => _trace is not null;

    public TimeSpan Between(double leastSeconds, double mostSeconds) =>
        TimeSpan.FromSeconds(leastSeconds + (Random.NextDouble() * (mostSeconds - leastSeconds)));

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
        if (holds || _breach is not null)
            return;
        _breach = breach();
        Trace(_breach);
    }

    public void After(TimeSpan delay, Action action) =>
        _events.Enqueue(action, (Now + Times.Max(delay, TimeSpan.Zero), _order++));

    public void Schedule(Node node, Task task)
    {
        if (Environment.CurrentManagedThreadId == _thread)
            _ready.Enqueue((node, task));
        else
            _breach ??= $"Work left the simulation, so the run cannot be repeated.\n{Environment.StackTrace}";
    }

    /// <summary>Starts a client process. The task also ends if the process is killed.</summary>
    public Task StartClient(Func<Node, Task> work, bool mayFail = true)
    {
        var client = new Node(this, $"client{Clients.Count}", isSilo: false) { MayFail = mayFail };
        Clients.Add(client);
        return Task.WhenAny(client.Clock.Run(() => work(client)), client.Died).Unwrap();
    }

    /// <summary>Begins a few more seconds of faults.</summary>
    public void Storm()
    {
        Trace("a storm begins");
        HealsAt = Now + Between(2, 12);
        Disturb();
    }

    /// <summary>Waits until the storm is over, and nothing that it delayed is still on its way.</summary>
    public Task CalmAsync(Node judge) => SkipAsync(judge, Times.Max(TimeSpan.Zero, HealsAt + TimeToCalm - Now));

    /// <summary>Lets time pass, on the true clock. It costs steps only while something happens.</summary>
    public Task SkipAsync(Node judge, TimeSpan time)
    {
        var passed = new TaskCompletionSource();
        _deadline = Times.Max(_deadline, Now + time + TimeToFinish);
        After(time, () => judge.Post(passed.SetResult));
        return passed.Task;
    }

    /// <summary>Kills every silo, and starts others in their place.</summary>
    public void Restart() => Silos.FindAll(silo => silo.IsAlive).ForEach(Kill);

    /// <returns>The promise that was broken, if one was.</returns>
    public string? Run()
    {
        var judge = new Node(this, "judge", isSilo: false) { MayFail = false };
        var judging = judge.Clock.Run(() => _scenario.Run(this, judge));
        After(TimeSpan.Zero, StartSilo);
        After(TimeSpan.Zero, StartSilo);
        Disturb();

        while (_breach is null && !judging.IsCompleted)
        {
            if (_ready.TryDequeue(out var next))
                Step(next.Node, next.Task);
            else if (!TryNextEvent())
                return $"{_scenario.Name}: The work did not finish after everything was healed.";
            Check(Steps < MostSteps, () => "The run goes round in a loop.");
        }

        var breach = _breach ?? judging.Exception?.InnerException?.ToString();
        return breach is null ? null : $"{_scenario.Name}: {breach}";
    }

    private bool TryNextEvent()
    {
        if (!_events.TryDequeue(out var action, out var due) || due.At >= _deadline)
            return false;
        Now = due.At;
        action();
        return true;
    }

    private void Step(Node node, Task task)
    {
        var crashChance = node.IsSilo ? _crashesPerStep : _crashesPerStep / 4;
        if (node.MayFail && node.IsAlive && Fault(crashChance, "crash"))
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

    private void StartSilo() => Silos.Add(new Node(this, $"silo{Silos.Count}", isSilo: true));

    private void Kill(Node node)
    {
        Trace($"{node} is killed");
        node.Kill();
        if (node.IsSilo)
            After(Between(0, 1), StartSilo);
    }

    private void Disturb()
    {
        _deadline = Times.Max(_deadline, HealsAt + TimeToFinish);
        After(Between(0, 2), DisturbANode);
        After(HealsAt - Now, Network.Heal);
    }

    private void DisturbANode()
    {
        if (Now >= HealsAt)
            return;

        var node = Pick([.. Silos.TakeLast(4), .. Clients.TakeLast(4)]);
        if (node.MayFail && Fault(0.2, "freeze"))
            Freeze(node);
        else if (Fault(0.3, "clock jump"))
            node.SetWallClock();
        else if (node is { MayFail: true, IsAlive: true, IsSilo: true } && Fault(0.1, "crash"))
            Kill(node);
        After(Between(0, 3), DisturbANode);
    }

    private void Freeze(Node node)
    {
        node.FrozenUntil = Times.Max(node.FrozenUntil, Now + Between(0, Pick(1, 4, 14)));
        Trace($"{node} is frozen until {node.FrozenUntil.TotalSeconds}");
    }
}
