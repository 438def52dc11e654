using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Npgsql;
using StackExchange.Redis;

namespace Sluice.Benchmarks;

/// <summary>The ready-made server as a process of its own, and a client of it in this one.</summary>
internal sealed record Server(Process Process, SluiceClient Sluice, IGrainFactory Grains, string Url, string Data);

/// <summary>Starts each server on loopback when it is first needed, and ends them all at the end.</summary>
internal sealed class Servers : IAsyncDisposable
{
    public static readonly string Root = FindRoot(new(AppContext.BaseDirectory));

    private readonly List<Process> _processes = [];
    private readonly List<IHost> _clients = [];
    private int _lastPort = 28_000;
    private bool _disposed;

    public Servers()
    {
        (Sluice, Redis, DurableRedis) = (
            new(StartSluiceAsync),
            new(() => StartRedisAsync("no")),
            new(() => StartRedisAsync("yes"))
        );
        (Postgres, Nginx) = (new(StartPostgresAsync), new(StartNginxAsync));
    }

    public string Folder { get; } = Directory.CreateTempSubdirectory("sluice-benchmarks-").FullName;

    public Lazy<Task<Server>> Sluice { get; }

    public Lazy<Task<ConnectionMultiplexer>> Redis { get; }

    public Lazy<Task<ConnectionMultiplexer>> DurableRedis { get; }

    public Lazy<Task<(NpgsqlDataSource Source, string Connection)>> Postgres { get; }

    public Lazy<Task<string>> Nginx { get; }

    public static string Built(string project, string assembly) =>
        Path.Combine(
            Root,
            "src",
            project,
            Path.GetRelativePath(Path.Combine(Root, "benchmarks"), AppContext.BaseDirectory),
            assembly + ".dll"
        );

    /// <summary>A process's memory in MB: now (VmRSS) or at its peak (VmHWM). Null once it has ended.</summary>
    public static double? Megabytes(Process process, string field = "VmRSS")
    {
        try
        {
            return File.ReadLines($"/proc/{process.Id}/status")
                .Where(line => line.StartsWith(field, StringComparison.Ordinal))
                .Select(line =>
                    (double?)long.Parse(line[(field.Length + 1)..^2], CultureInfo.InvariantCulture) * 1024 / 1e6
                )
                .FirstOrDefault();
        }
        catch (IOException)
        {
            return null;
        }
    }

    public Process Start(params string[] command)
    {
        var process = Process.Start(
            new ProcessStartInfo(Find(command[0]), command[1..])
            {
                WorkingDirectory = Folder,
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;
        _processes.Add(process);
        return process;
    }

    public async Task<string> RunAsync(params string[] command)
    {
        var process = Start(command);
        var texts = await Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        await process.WaitForExitAsync();
        return process.ExitCode == 0
            ? texts[0]
            : throw new BenchmarkException($"{string.Join(' ', command)} failed: {texts[1]}");
    }

    public async Task<Server> StartSluiceAsync()
    {
        var (gateway, http) = (FreePort(), FreePort());
        var (url, data) = ($"http://127.0.0.1:{http}", Path.Combine(Folder, $"sluice{gateway}"));
        var process = await ServeAsync(
            http,
            "dotnet",
            Built("Silo", "Sluice.Silo"),
            "--data",
            data,
            "--silo-port",
            $"{FreePort()}",
            "--gateway-port",
            $"{gateway}",
            "--urls",
            url,
            "--allow-host",
            "127.0.0.1"
        );
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Services.Configure<HostOptions>(host => host.ShutdownTimeout = TimeSpan.FromSeconds(1));
        _clients.Add(
            builder
                .UseOrleansClient(client => client.AddSluice(options => options.Connect = $"127.0.0.1:{gateway}"))
                .Build()
        );
        await _clients[^1].StartAsync();
        return new(
            process,
            _clients[^1].Services.GetRequiredService<SluiceClient>(),
            _clients[^1].Services.GetRequiredService<IGrainFactory>(),
            url,
            data
        );
    }

    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _disposed, true))
            return;
        await Task.WhenAll(_clients.Select(client => client.StopAsync()));
        foreach (var process in _processes)
        {
            process.Kill(entireProcessTree: true);
            await process.WaitForExitAsync();
        }

        Directory.Delete(Folder, recursive: true);
    }

    private static string FindRoot(DirectoryInfo folder) =>
        File.Exists(Path.Combine(folder.FullName, "Actors.sln")) ? folder.FullName : FindRoot(folder.Parent!);

    private static string Find(string program) =>
        $"{Environment.GetEnvironmentVariable("PATH")}:/usr/sbin"
            .Split(':')
            .Concat(
                Directory.Exists("/usr/lib/postgresql")
                    ? Directory.GetDirectories("/usr/lib/postgresql").Select(version => version + "/bin")
                    : []
            )
            .Select(folder => Path.Combine(folder, program))
            .FirstOrDefault(File.Exists)
        ?? throw new BenchmarkException(
            $"{program} is not installed. The benchmarks need Linux, Node.js, and Debian's redis-server, postgresql and nginx-light."
        );

    private int FreePort()
    {
        while (true)
        {
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, ++_lastPort);
                listener.Start();
                return _lastPort;
            }
            catch (SocketException) { }
        }
    }

    private async Task<Process> ServeAsync(int port, params string[] command)
    {
        var process = Start(command);
        var (_, errors) = (process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        for (var tries = 0; tries < 600 && !process.HasExited; tries++, await Task.Delay(50))
        {
            using var probe = new TcpClient();
            if ((await Task.WhenAny(probe.ConnectAsync(IPAddress.Loopback, port))).IsCompletedSuccessfully)
                return process;
        }

        throw new BenchmarkException($"{command[0]} did not start. {(process.HasExited ? await errors : "")}");
    }

    private async Task<ConnectionMultiplexer> StartRedisAsync(string durable)
    {
        var port = FreePort();
        await ServeAsync(
            port,
            "redis-server",
            "--bind",
            "127.0.0.1",
            "--port",
            $"{port}",
            "--save",
            "",
            "--appendonly",
            durable,
            "--appendfsync",
            "always"
        );
        return await ConnectionMultiplexer.ConnectAsync($"127.0.0.1:{port},allowAdmin=true");
    }

    private async Task<string> StartNginxAsync()
    {
        var port = FreePort();
        await File.WriteAllTextAsync(
            Path.Combine(Folder, "nginx.conf"),
            $$"""
            daemon off; master_process off; pid nginx.pid; events {}
            http {
              access_log off; keepalive_requests 1000000;
              client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
              server { listen 127.0.0.1:{{port}}; return 200 $uri; }
            }
            """
        );
        await ServeAsync(port, "nginx", "-p", Folder, "-c", "nginx.conf", "-e", "nginx.log");
        return $"http://127.0.0.1:{port}";
    }

    /// <summary>PostgreSQL refuses to run as root.</summary>
    private async Task<(NpgsqlDataSource, string)> StartPostgresAsync()
    {
        var (port, data) = (FreePort(), Directory.CreateDirectory(Path.Combine(Folder, "postgres")).FullName);
        string[] asUser = Environment.IsPrivilegedProcess
            ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
            : [];
        if (Environment.IsPrivilegedProcess)
            await RunAsync("sh", "-c", "chmod 711 . && chown postgres: postgres");
        await RunAsync([.. asUser, Find("initdb"), "-D", data, "-U", "bench", "-A", "trust", "--no-sync"]);
        await ServeAsync(
            port,
            [
                .. asUser,
                Find("postgres"),
                "-D",
                data,
                "-h",
                "127.0.0.1",
                "-p",
                $"{port}",
                "-k",
                "",
                "-c",
                "max_connections=200",
                "-c",
                "shared_buffers=512MB",
            ]
        );
        var connection =
            $"Host=127.0.0.1;Port={port};Username=bench;Database=postgres;Max Auto Prepare=20;No Reset On Close=true";
        var source = NpgsqlDataSource.Create(connection);
        for (
            var tries = 0;
            tries < 100
                && !(await Task.WhenAny(source.CreateCommand("SELECT 1").ExecuteScalarAsync())).IsCompletedSuccessfully;
            tries++
        )
            await Task.Delay(100);
        return (source, connection);
    }
}
