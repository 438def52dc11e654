using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Npgsql;
using Orleans.Providers;
using Orleans.Runtime.Hosting;

namespace Sluice.Storage;

/// <summary>Keeps a cluster's membership, grain state and reminders in PostgreSQL.</summary>
internal sealed class PostgresStore : ISiloPart
{
    private const string Setting = "Sluice:Postgres (--postgres)";

    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        // A setting that cannot be read is refused now, rather than when the host starts.
        if (options.PostgresSource is null)
            PostgresConnection.Parse(options.Postgres ?? "", Setting);

        var services = silo.Services;
        services.AddSingleton(provider => Open(options, provider));
        services.AddSingleton(provider => new StorePlace(provider.GetRequiredService<PostgresDatabase>().Description));
        StoreCheck.Add(services, CheckAsync);

        services.AddSingleton<IMembershipTable, PostgresMembershipTable>();
        services.AddSingleton<IReminderTable, PostgresReminderTable>();
        services.AddSingleton<PostgresRecords>();
        services.AddGrainStorage(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME, NewGrainStorage);
        OutboxWatch.Add(services);
        silo.AddReminders();
    }

    private static PostgresDatabase Open(SluiceOptions options, IServiceProvider services)
    {
        if (options.PostgresSource is { } find)
            return new PostgresDatabase((NpgsqlDataSource)find(services), options.ClusterId, ownsSource: false);
        return PostgresDatabase.Open(options.Postgres ?? "", options.ClusterId, Setting);
    }

    private static Task CheckAsync(IServiceProvider services, CancellationToken cancellationToken)
    {
        var logger = services.GetRequiredService<ILogger<SluiceClient>>();
        return PostgresCheck.RunAsync(services.GetRequiredService<PostgresDatabase>(), logger, cancellationToken);
    }

    private static RowGrainStorage NewGrainStorage(IServiceProvider services, string name) =>
        ActivatorUtilities.CreateInstance<RowGrainStorage>(services, services.GetRequiredService<PostgresRecords>());
}
