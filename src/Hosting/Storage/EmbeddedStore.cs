using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.Providers;
using Orleans.Runtime.Hosting;
using Sluice.Jobs;

namespace Sluice.Storage;

internal static class EmbeddedStore
{
    /// <summary>Keeps the silo's grain state and reminders in a data folder.</summary>
    public static ISiloBuilder UseDataFolder(this ISiloBuilder silo, string path)
    {
        var services = silo.Services;
        services.TryAddSingleton(_ => new DataFolder(path));
        services.TryAddSingleton<SqliteDatabase>();
        services.AddGrainStorage(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME, (provider, _) =>
            ActivatorUtilities.CreateInstance<SqliteGrainStorage>(provider)
        );
        services.AddSingleton<IReminderTable, SqliteReminderTable>();
        services.Configure<WorkerOptions>(worker => worker.IsOnlySilo = true);
        return silo.AddReminders();
    }
}
