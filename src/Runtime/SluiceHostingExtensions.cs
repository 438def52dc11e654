using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using Polly.Telemetry;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Setup;
using Sluice.Storage;

namespace Sluice;

/// <summary>Runs Sluice in an application.</summary>
public static class SluiceHostingExtensions
{
    /// <summary>
    /// Orleans remembers where a million grains were, even those that have left, and most locks live for two seconds.
    /// </summary>
    private const int DirectoryCacheSize = 100_000;

    /// <summary>
    /// Runs a silo in this process. By default it is embedded: its state is in a folder, it needs no other service and
    /// it opens no port. With <see cref="SluiceOptions.Postgres"/>, <see cref="SluiceOptions.Azure"/> or
    /// <see cref="SluiceOptions.Redis"/> set, it joins the
    /// cluster on that store. Starting the host throws <c>DataFolderInUseException</c> if another process has the
    /// folder, and <see cref="SluiceUnavailableException"/> if the store cannot be reached.
    /// </summary>
    /// <exception cref="ArgumentException">A setting is wrong.</exception>
    public static TBuilder AddSluice<TBuilder>(this TBuilder builder, Action<SluiceOptions>? configure = null)
        where TBuilder : IHostApplicationBuilder
    {
        var options = SluiceOptions.ReadForHost(builder, configure);
        builder.AddSilo(options, listens: options.HasSharedStore);
        StorePlace.LogAtStart(builder.Services);
        return builder;
    }

    /// <summary>
    /// Runs Sluice in an Orleans cluster of your own, on its grain storage named <c>sluice</c>, or else its default
    /// one. No other setting of the cluster is changed. That storage is checked when the silo has started, and an error
    /// is logged if it is unsafe.
    /// </summary>
    /// <exception cref="ArgumentException">A setting is wrong.</exception>
    public static ISiloBuilder AddSluice(this ISiloBuilder silo, Action<SluiceOptions>? configure = null)
    {
        silo.AddSluiceServices(SluiceOptions.Read(silo.Configuration, configure));
        silo.Services.AddSingleton(new StorePlace("the grain storage of this Orleans cluster"));
        StorePlace.LogAtStart(silo.Services);
        return silo;
    }

    internal static void AddSilo(this IHostApplicationBuilder builder, SluiceOptions options, bool listens)
    {
        // Only its own process can give work to a silo that does not listen.
        if (!listens && options.AllowHost.Count == 0)
            options.AllowHost.Add("*");
        options.ContentRoot = builder.Environment.ContentRootPath;
        var store = SiloParts.Require(options.Store);

        SetupWarnings.Add(builder.Services, () => IdleSettings.Find(options, builder.Configuration));
        builder.Services.QuietOrleans();
        builder.Services.PostConfigure<TelemetryOptions>(QuietPlacement);
        builder.UseOrleans(silo =>
        {
            // Hosted services stop in reverse order. These come after the silo's own, so they stop while it still runs.
            silo.AddSluiceServices(options);
            silo.Configure<GrainDirectoryOptions>(directory => directory.CacheSize = DirectoryCacheSize);
            store.AddTo(silo, options);
            silo.Services.TrustStore();
            if (options.HasSharedStore)
                UnfinishedMark.CheckAtStart(silo.Services);

            if (listens)
                silo.UsePorts(options);
            else
                silo.UseNoPorts();
        });
    }

    /// <summary>
    /// Orleans places grains through Polly, which logs two lines for each. The application's own pipelines are left as
    /// they are.
    /// </summary>
    private static void QuietPlacement(TelemetryOptions polly)
    {
        var others = polly.SeverityProvider;
        polly.SeverityProvider = use =>
        {
            var isOrleans = use.Source.PipelineName?.StartsWith("Orleans.", StringComparison.Ordinal) == true;
            if (isOrleans)
                return ResilienceEventSeverity.None;
            return others?.Invoke(use) ?? use.Event.Severity;
        };
    }

    private static void AddSluiceServices(this ISiloBuilder silo, SluiceOptions options)
    {
        var services = silo.Services;
        if (services.Any(service => service.ServiceType == typeof(SluiceOptions)))
            throw new InvalidOperationException("AddSluice was called twice for one host.");

        services.AddSingleton(options);
        SetupWarnings.Add(services, () => SettingNames.FindUnknown(silo.Configuration));
        services.Configure<WorkerOptions>(worker => worker.DrainTime = options.DrainTime);
        services.AddSingleton(provider => new Locks.LocalLocks(provider.GetRequiredService<Time.Clock>())
        {
            WarnAfter = options.LockWarning,
        });
        services.AddSluiceGrains();
        services.AddProviderCheck();
        services.AddSingleton<Readiness>();
        SiloParts.FindHandlers()?.AddTo(silo, options);
    }
}
