using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using StackExchange.Redis;

namespace Sluice.Benchmarks;

/// <summary>Starts each server on loopback when it is first needed, and ends them all at the end.</summary>
internal sealed class Servers : IAsyncDisposable
{
    private readonly List<IHost> _clients = [];
    private bool _disposed;

    public Servers()
    {
        Sluice = new(StartSluiceAsync);
        Redis = new(() => StartRedisAsync(appendOnly: "no"));
        DurableRedis = new(() => StartRedisAsync(appendOnly: "yes"));
        Postgres = new(() => PostgresServer.StartAsync(Processes));
        Nginx = new(StartNginxAsync);
    }

    public Processes Processes { get; } = new();

    public Lazy<Task<Server>> Sluice { get; }

    public Lazy<Task<ConnectionMultiplexer>> Redis { get; }

    public Lazy<Task<ConnectionMultiplexer>> DurableRedis { get; }

    public Lazy<Task<PostgresServer>> Postgres { get; }

    /// <summary>The URL of a server that answers each request with its path.</summary>
    public Lazy<Task<string>> Nginx { get; }

    public Task<Server> StartSluiceAsync() => StartSluiceAsync(postgres: null);

    /// <param name="postgres">The connection of its store; null for a data folder.</param>
    public async Task<Server> StartSluiceAsync(string? postgres)
    {
        var gateway = Processes.FreePort();
        var http = Processes.FreePort();
        var url = $"http://127.0.0.1:{http}";
        var data = Path.Combine(Processes.Folder, $"sluice{gateway}");

        string[] store = postgres is null ? ["--data", data] : ["--postgres", postgres];
        string[] serve = ["dotnet", Checkout.Built("Silo"), .. store, "--allow-host", "127.0.0.1"];
        string[] ports = ["--silo-port", $"{Processes.FreePort()}", "--gateway-port", $"{gateway}", "--urls", url];
        var process = await Processes.ServeAsync(http, [.. serve, .. ports]);

        var client = await ConnectAsync(gateway);
        return new Server(
            Process: process,
            Sluice: client.GetRequiredService<SluiceClient>(),
            Grains: client.GetRequiredService<IGrainFactory>(),
            Url: url,
            Data: data
        );
    }

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _disposed, true))
            return;
        await Task.WhenAll(_clients.Select(client => client.StopAsync()));
        await Processes.DisposeAsync();
    }

    private async Task<IServiceProvider> ConnectAsync(int gateway)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Services.Configure<HostOptions>(host => host.ShutdownTimeout = TimeSpan.FromSeconds(1));
        builder.UseOrleansClient(client => client.AddSluice(options => options.Connect = $"127.0.0.1:{gateway}"));

        var host = builder.Build();
        _clients.Add(host);
        await host.StartAsync();
        return host.Services;
    }

    private async Task<ConnectionMultiplexer> StartRedisAsync(string appendOnly)
    {
        var port = Processes.FreePort();
        string[] durability = ["--save", "", "--appendonly", appendOnly, "--appendfsync", "always"];
        await Processes.ServeAsync(port, ["redis-server", "--bind", "127.0.0.1", "--port", $"{port}", .. durability]);
        return await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port},allowAdmin=true");
    }

    private async Task<string> StartNginxAsync()
    {
        var port = Processes.FreePort();
        var settings = $$"""
            daemon off; master_process off; pid nginx.pid; events {}
            http {
              access_log off; keepalive_requests 1000000;
              client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
              server { listen 127.0.0.1:{{port}}; return 200 $uri; }
            }
            """;
        await File.WriteAllTextAsync(Path.Combine(Processes.Folder, "nginx.conf"), settings);
        await Processes.ServeAsync(port, "nginx", "-p", Processes.Folder, "-c", "nginx.conf", "-e", "nginx.log");
        return $"http://127.0.0.1:{port}";
    }
}
