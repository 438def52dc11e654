using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using Orleans.Serialization;
using Sluice.Calls;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Locks;
using Sluice.Storage;
using Sluice.Time;
using Sluice.Upgrades;

namespace Simulation;

/// <summary>One process, with its own drifting clocks. It is the scheduler of everything that runs in it.</summary>
internal sealed class Node
    : TaskScheduler,
        ISilos,
        IServiceProvider,
        IServiceScopeFactory,
        IServiceScope,
        ILocalSiloDetails
{
    /// <summary>Any two monotonic clocks differ in speed by at most twice this.</summary>
    public const double Drift = 0.005;

    private static readonly Serializer Serializer = new ServiceCollection()
        .AddSerializer()
        .BuildServiceProvider()
        .GetRequiredService<Serializer>();
    private static readonly RecordFormat Format = new(Serializer, new ClusterLevel());

    private readonly World _world;
    private readonly Time _time;
    private readonly TaskCompletionSource _died = new();
    private readonly GrainServices _services;
    private readonly Shifts _shifts;
    private readonly LocalLocks _locks;

    public Node(World world, string name, bool isSilo)
    {
        (_world, Name, IsSilo) = (world, name, isSilo);
        _time = new(world, this, 1 + (Drift * world.Pick(-1, 0, 1)));
        SetWallClock();
        Clock = new(_time) { Pool = this, Random = world.Random };
        SiloAddress = SiloAddress.New(
            new IPEndPoint(IPAddress.Loopback, 1 + world.Silos.Count + (name == "silo1" ? 1 : 0)),
            1
        );
        var calls = new ClusterCalls(world.Network.FactoryFor(this), Clock, new(Clock));
        Sluice = new(calls, new(NullLogger<SluiceClient>.Instance));
        var level = new ClusterLevel();
        level.Raise();
        _services = new(
            new(world.Store.For(this), new(Serializer, level), Clock),
            calls,
            NullLogger<SluiceClient>.Instance,
            new(),
            null,
            level,
            new()
        );
        _shifts = new(this, [new("h", (item, context, token) => world.Handler(item, context, token))], new(), this);
        _locks = new(Clock) { WarnAfter = Times.Never };
        if (isSilo)
            _ = Clock.Run(WakeAsync);
    }

    public string Name { get; }

    public bool IsSilo { get; }

    public bool MayFail { get; init; } = true;

    public bool IsAlive => !_died.Task.IsCompleted;

    public Task Died => _died.Task;

    public TimeSpan FrozenUntil { get; set; } = TimeSpan.FromDays(-1);

    public Clock Clock { get; }

    public SluiceClient Sluice { get; }

    public SiloAddress SiloAddress { get; }

    public IEnumerable<SiloAddress> Active => _world.Silos.Where(silo => silo.IsAlive).Select(silo => silo.SiloAddress);

    public IServiceProvider ServiceProvider => this;

    string ILocalSiloDetails.ClusterId => "";

    string ILocalSiloDetails.DnsHostName => "";

    SiloAddress ILocalSiloDetails.GatewayAddress => SiloAddress;

    public static T Decode<T>(byte[] bytes) => Format.Decode<T>(new("any", "any"), bytes);

    public Task Delay(TimeSpan time) => Clock.Delay(time);

    public void SetWallClock() =>
        _time.WallError = _world.ClockError * _world.Pick(-1, 1, (2 * _world.Random.NextDouble()) - 1);

    public void Kill() => _died.SetResult();

    public void Execute(Task task) => TryExecuteTask(task);

    public void Post(Action action) => new Task(action, TaskCreationOptions.DenyChildAttach).Start(this);

    public Grain NewGrain(string type) =>
        type switch
        {
            GrainTypes.Lock => new LockGrain(_services, _locks),
            GrainTypes.Account => new Sluice.Accounts.AccountGrain(_services),
            GrainTypes.Limit => new Sluice.Limits.RateLimiterGrain(_services),
            GrainTypes.Job => new JobGrain(_services, this, new(), _shifts),
            GrainTypes.Flight => new FlightGrain(_services),
            CatalogueShards.GrainType => new CatalogueGrain(_services),
            "sluice.tokens" => new TokenGrain(_services),
            "sluice.worker" => new WorkerGrain(_shifts),
            _ => throw new NotSupportedException(type),
        };

    public object? GetService(Type serviceType) =>
        serviceType == typeof(GrainServices) ? _services
        : serviceType == typeof(SluiceClient) ? Sluice
        : this;

    public IServiceScope CreateScope() => this;

    public void Dispose() { }

    public override string ToString() => Name;

    protected override void QueueTask(Task task) => _world.Schedule(this, task);

    protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) => false;

    protected override IEnumerable<Task>? GetScheduledTasks() => null;

    /// <summary>As the real silo's waker does, but only for the shards that have a mark.</summary>
    private async Task WakeAsync()
    {
        for (; ; await Delay(Waker.Interval))
        {
            foreach (var shard in _world.Store.MarkedShards.ToList())
                _ = _services
                    .Calls.Grains.Get<ICatalogueGrain>(CatalogueShards.GrainType, shard)
                    .WakeAsync(_world.Silos.Count);
        }
    }

    private sealed class Time(World world, Node node, double speed) : TimeProvider
    {
        private static readonly DateTimeOffset Start = new(2030, 1, 15, 12, 0, 0, TimeSpan.Zero);

        public TimeSpan WallError { get; set; }

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => (long)(world.Now.Ticks * speed);

        public override DateTimeOffset GetUtcNow() => Start + world.Now + WallError;

        public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
        {
            var timer = new Timer(world, node, speed, callback, state);
            timer.Change(dueTime, period);
            return timer;
        }
    }

    private sealed class Timer(World world, Node node, double speed, TimerCallback callback, object? state) : ITimer
    {
        private int _version;

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            var version = ++_version;
            if (dueTime != Timeout.InfiniteTimeSpan)
                world.After((dueTime / speed) + TimeSpan.FromTicks(2), () => _ = version == _version && Ring(version));
            return true;
        }

        public void Dispose() => _version++;

        public ValueTask DisposeAsync()
        {
            Dispose();
            return default;
        }

        private bool Ring(int version)
        {
            node.Post(() =>
            {
                if (version == _version)
                    callback(state);
            });
            return true;
        }
    }
}
