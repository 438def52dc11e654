using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Sluice.Testing;

namespace Sluice.Tests.Support;

/// <summary>A cluster of one silo whose clock the test moves, and whose store and log it sees.</summary>
internal sealed class TimedCluster(LocalCluster cluster, FakeTimeProvider clock, WatchedStorage storage, KeptLogs logs)
    : IAsyncDisposable
{
    public LocalCluster Cluster => cluster;

    public SluiceClient Sluice => cluster.Sluice;

    public FakeTimeProvider Clock => clock;

    public WatchedStorage Storage => storage;

    public IEnumerable<string> Logs => logs.Lines;

    public static async Task<TimedCluster> StartAsync(Action<IServiceCollection>? services = null)
    {
        var clock = new FakeTimeProvider(Noon);
        var storage = new WatchedStorage();
        var logs = new KeptLogs();
        var options = new LocalClusterOptions
        {
            Silos = 1,
            Clock = clock,
            WrapStorage = storage.Wrap,
            Services = silo =>
            {
                Scripted.Register(silo);
                silo.AddSingleton<Microsoft.Extensions.Logging.ILoggerProvider>(logs);
                services?.Invoke(silo);
            },
        };
        return new TimedCluster(await LocalCluster.StartAsync(options), clock, storage, logs);
    }

    /// <summary>How many records there are whose kind begins like this.</summary>
    public int Count(string kind) =>
        storage.Records.Count(name => name.StartsWith($"sluice.{kind}", StringComparison.Ordinal));

    public ValueTask DisposeAsync() => cluster.DisposeAsync();
}
