using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Sluice.Tests.Support;

/// <summary>An application that uses Sluice, in the test's process.</summary>
internal sealed class App(IHost host) : IAsyncDisposable
{
    public IServiceProvider Services => host.Services;

    public SluiceClient Sluice => Services.GetRequiredService<SluiceClient>();

    public IEnumerable<string> Logs => Services.GetServices<ILoggerProvider>().OfType<KeptLogs>().Single().Lines;

    public static Task<App> StartAsync(TempFolder folder, Action<HostApplicationBuilder>? configure = null) =>
        StartAsync(builder =>
        {
            builder.AddSluice(options => options.Data = folder["data"]);
            Scripted.Register(builder.Services);
            configure?.Invoke(builder);
        });

    public static Task<App> ConnectAsync(string gateways, Action<SluiceClientOptions>? configure = null) =>
        StartAsync(builder =>
            builder.UseOrleansClient(client =>
                client.AddSluice(options =>
                {
                    options.Connect = gateways;
                    configure?.Invoke(options);
                })
            )
        );

    public static async Task<App> StartAsync(Action<HostApplicationBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Services.AddLogging(logging => logging.AddProvider(new KeptLogs()));
        configure(builder);
        var host = builder.Build();
        try
        {
            await host.StartAsync();
            return new(host);
        }
        catch
        {
            host.Dispose();
            throw;
        }
    }

    public Task StopAsync() => host.StopAsync();

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        await ((IAsyncDisposable)host).DisposeAsync();
    }
}
