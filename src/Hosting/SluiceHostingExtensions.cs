using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Storage;

namespace Sluice;

/// <summary>Runs Sluice in an application.</summary>
public static class SluiceHostingExtensions
{
    /// <summary>
    /// Runs Sluice embedded: one silo in this process, with its state in a folder. It needs no other service and opens no port.
    /// Starting the host throws <see cref="DataFolderInUseException"/> if another process has the folder.
    /// </summary>
    public static TBuilder AddSluice<TBuilder>(this TBuilder builder, Action<SluiceOptions>? configure = null)
        where TBuilder : IHostApplicationBuilder
    {
        builder.Services.QuietOrleans();
        builder.UseOrleans(silo => silo.AddSluice(configure).UseDataFolder().UseNoPorts());
        return builder;
    }

    /// <summary>
    /// Runs Sluice in an Orleans cluster of your own, on its grain storage named <c>sluice</c>, or else its default one.
    /// No other setting of the cluster is changed.
    /// </summary>
    public static ISiloBuilder AddSluice(this ISiloBuilder silo, Action<SluiceOptions>? configure = null)
    {
        var services = silo.Services;
        if (services.All(service => service.ServiceType != typeof(Shifts)))
        {
            services.AddOptions<SluiceOptions>()
                .Configure<IConfiguration>((options, configuration) => configuration.GetSection(SluiceOptions.Section).Bind(options))
                .Validate(options => !string.IsNullOrWhiteSpace(options.Data), "Sluice:Data must name a folder.")
                .Validate(options => options.DrainTime >= TimeSpan.Zero && options.DrainTime.TotalDays <= 1, "Sluice:DrainTime must be between zero and a day.")
                .ValidateOnStart();
            services.AddOptions<WorkerOptions>().Configure<IOptions<SluiceOptions>>((worker, options) => worker.DrainTime = options.Value.DrainTime);
            services.AddSluiceGrains();
            services.AddSingleton<HttpSender>();
            services.AddSingleton(new RegisteredHandler(HttpHandler.Name, HttpHandler.RunAsync));
        }

        if (configure is not null)
            services.Configure(configure);
        return silo;
    }
}
