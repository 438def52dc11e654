using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;
using Orleans.Providers;
using Orleans.Runtime.Hosting;
using Sluice.Jobs;

namespace Sluice.Storage;

internal static class EmbeddedStore
{
    /// <summary>Keeps the silo's grain state and reminders in its data folder.</summary>
    public static ISiloBuilder UseDataFolder(this ISiloBuilder silo)
    {
        var services = silo.Services;
        services.TryAddSingleton(provider => new DataFolder(Path.GetFullPath(
            provider.GetRequiredService<IOptions<SluiceOptions>>().Value.Data, provider.GetRequiredService<IHostEnvironment>().ContentRootPath)));
        services.TryAddSingleton<SqliteDatabase>();
        services.AddGrainStorage(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME, (provider, _) => ActivatorUtilities.CreateInstance<SqliteGrainStorage>(provider));
        services.AddSingleton<IReminderTable, SqliteReminderTable>();
        services.Configure<WorkerOptions>(worker => worker.IsOnlySilo = true);
        return silo.AddReminders();
    }
}
