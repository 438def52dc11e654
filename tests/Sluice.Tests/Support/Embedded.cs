using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Sluice.Tests.Support;

/// <summary>An application with Sluice embedded, in the test's process.</summary>
internal sealed class Embedded(IHost host) : IAsyncDisposable
{
    public IServiceProvider Services => host.Services;

    public SluiceClient Sluice => Services.GetRequiredService<SluiceClient>();

    public static async Task<Embedded> StartAsync(TempFolder folder, Action<HostApplicationBuilder>? configure = null)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.AddSluice(options => options.Data = folder["data"]);
        Scripted.Register(builder.Services);
        configure?.Invoke(builder);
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
