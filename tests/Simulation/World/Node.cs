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
    private readonly NodeTime _time;
    private readonly TaskCompletionSource _died = new();
    private readonly GrainServices _services;
    private readonly Shifts _shifts;
    private readonly LocalLocks _locks;
    private readonly Batchers _batchers;

    public Node(World world, string name, bool isSilo)
    {
        _world = world;
        Name = name;
        IsSilo = isSilo;
        _time = new(world, this, 1 + (Drift * world.Pick(-1, 0, 1)));
        SetWallClock();
        Clock = new(_time) { Pool = this, Random = world.Random };
        SiloAddress = SiloAddress.New(new IPEndPoint(IPAddress.Loopback, 1 + world.Silos.Count), 1);
        var calls = new ClusterCalls(world.Network.FactoryFor(this), Clock, new(Clock));
        Sluice = new(calls, new(NullLogger<SluiceClient>.Instance));
        var level = new ClusterLevel();
        _services = new GrainServices(
            Store: new RecordStore(world.Store.For(this), new RecordFormat(Serializer, level), Clock),
            Calls: calls,
            Logger: NullLogger<SluiceClient>.Instance,
            Stopping: new SiloStopping(),
            Reminders: null,
            Level: level,
            Bounds: world.Bounds
        );
        RegisteredHandler[] handlers =
        [
            new("h", (item, context, token) => world.Handler(item, context, token)),
            new("other", (item, context, token) => world.OtherHandler(item, context, token)),
        ];
        _shifts = new Shifts(this, handlers, new WorkerOptions(), this);
        _locks = new LocalLocks(Clock) { WarnAfter = Times.Never };
        _batchers = new Batchers(this, [BatchScenario.HandlerOn(this)], Clock);

        if (world.OlderSiloLeavesAt is null)
            level.Raise();
        else if (isSilo)
            _ = Clock.Run(RaiseLevelAsync);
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

    public void Kill() => _died.TrySetResult();

    public void Execute(Task task) => TryExecuteTask(task);

    public void Post(Action action) => new Task(action, TaskCreationOptions.DenyChildAttach).Start(this);

    /// <summary>Calls a shard of the catalogue, as a real silo's waker does.</summary>
    public void Wake(string shard)
    {
        var catalogue = _services.Calls.Grains.Get<ICatalogueGrain>(CatalogueShards.GrainType, shard);
        Post(() => _ = catalogue.WakeAsync(membershipVersion: _world.Silos.Count));
    }

    public Grain NewGrain(string type) =>
        type switch
        {
            GrainTypes.Lock => new LockGrain(_services, _locks),
            GrainTypes.Account => new Sluice.Accounts.AccountGrain(_services),
            GrainTypes.Limit => new Sluice.Limits.RateLimiterGrain(_services),
            GrainTypes.Job => new JobGrain(_services, this, new(), _shifts, _world.Outbox),
            GrainTypes.Schedule => new ScheduleGrain(_services, this, new(), _shifts),
            GrainTypes.Batcher => new BatcherGrain(_services, this),
            SiloGrain.Type => new SiloGrain(_locks, _batchers, _shifts, _services.Level),
            GrainTypes.Flight => new FlightGrain(_services),
            CatalogueShards.GrainType => new CatalogueGrain(_services),
            "sluice.tokens" => new TokenGrain(_services),
            "sluice.worker" => new WorkerGrain(_shifts),
            _ => throw new NotSupportedException(type),
        };

    public object? GetService(Type serviceType)
    {
        if (serviceType == typeof(GrainServices))
            return _services;
        return serviceType == typeof(SluiceClient) ? Sluice : this;
    }

    public IServiceScope CreateScope() => this;

    public void Dispose() { }

    public override string ToString() => Name;

    protected override void QueueTask(Task task) => _world.Schedule(this, task);

    protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) => false;

    protected override IEnumerable<Task>? GetScheduledTasks() => null;

    private async Task RaiseLevelAsync()
    {
        while (!_services.Level.IsNewest)
        {
            var settling = LevelRecord.SettleAsync(_services.Store, () => _world.Now >= _world.OlderSiloLeavesAt);
            await settling.ConfigureAwait(Awaits.Quietly);
            await Delay(TimeSpan.FromSeconds(1));
        }
    }
}
