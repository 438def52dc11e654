using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Orleans.Providers;
using Orleans.Runtime.Hosting;
using Sluice.Jobs;

namespace Sluice.Storage;

/// <summary>Keeps the silo's grain state and reminders in a data folder.</summary>
internal sealed class EmbeddedStore : ISiloPart
{
    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        var services = silo.Services;
        services.TryAddSingleton(_ => new DataFolder(options.DataPath));
        services.AddSingleton(new StorePlace($"the folder {options.DataPath}"));
        StoreCheck.Add(services, CheckAsync);
        services.TryAddSingleton<SqliteDatabase>();
        services.AddGrainStorage(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME, (provider, _) =>
            SqliteRecords.NewGrainStorage(provider, provider.GetRequiredService<SqliteDatabase>())
        );
        services.AddSingleton<IReminderTable, SqliteReminderTable>();
        services.Configure<WorkerOptions>(worker => worker.IsOnlySilo = true);
        silo.AddReminders();
        Task.Run(LoadSqlite).Ignore();
    }

    /// <summary>This takes some 40 ms, which can pass on another core while the host is built.</summary>
    private static void LoadSqlite()
    {
        using var session = new SqliteSession(":memory:");
        session.Query("PRAGMA user_version", row => row.GetInt32(0));
    }

    private static Task CheckAsync(IServiceProvider services, CancellationToken cancellationToken)
    {
        var folder = services.GetRequiredService<DataFolder>();
        NetworkShare.WarnIfOn(folder.Path, services.GetRequiredService<ILogger<SluiceClient>>());
        return Task.CompletedTask;
    }
}
