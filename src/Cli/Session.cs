using System.CommandLine;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Sluice.Jobs;
using Sluice.Storage;

namespace Sluice.Cli;

/// <summary>
/// A command's way to Sluice, for as long as the command runs: a data folder of its own, or a cluster's gateways.
/// </summary>
internal sealed class Session(IHost host) : IAsyncDisposable
{
    public static readonly Option<string?> Data = Flags.Text(
        "--data",
        "DIR",
        "The folder of the embedded store. Default: .sluice"
    );
    private static readonly Option<string?> Connect = Flags.Text(
        "--connect",
        "HOST:PORT,...",
        "Use the cluster behind these gateways instead."
    );
    private static readonly Option<string?> ClusterId = Flags.Text(
        "--cluster-id",
        "ID",
        "That cluster's id. Default: sluice"
    );

    public SluiceClient Sluice { get; } = host.Services.GetRequiredService<SluiceClient>();

    public bool IsEmbedded => host.Services.GetService<WorkerOptions>() is not null;

    /// <summary>The data folder, if this command has just made its store.</summary>
    public string? NewFolder { get; private init; }

    /// <summary>Whether the command was told of a cluster, which may be on other machines.</summary>
    public static bool Connects(ParseResult parsed) =>
        (parsed.GetValue(Connect) ?? Environment.GetEnvironmentVariable("Sluice__Connect")) is not null;

    public static void AddFlags(Command command)
    {
        command.Add(Data);
        command.Add(Connect);
        command.Add(ClusterId);
    }

    /// <param name="parsed">The command line.</param>
    /// <param name="cancellationToken">Gives up.</param>
    /// <param name="needsServer">
    /// Whether the command makes sense only between processes, and so goes to the local gateway by default.
    /// </param>
    public static async Task<Session> OpenAsync(
        ParseResult parsed,
        CancellationToken cancellationToken,
        bool needsServer = false
    )
    {
        var builder = NewBuilder();
        AddStoreOrCluster(builder, parsed, needsServer);
        var host = builder.Build();

        var folder = host.Services.GetService<DataFolder>()?.Path;
        var isNew = folder is not null && !File.Exists(Path.Combine(folder, SqliteDatabase.FileName));
        await host.StartAsync(cancellationToken);
        return new(host) { NewFolder = isNew ? folder : null };
    }

    /// <summary>Lets an embedded silo run a job's items. The other jobs in its folder stay as they are.</summary>
    public void WorkOn(string job)
    {
        if (host.Services.GetService<WorkerOptions>() is { } worker)
            worker.WorksOn = id => id == job;
    }

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        await ((IAsyncDisposable)host).DisposeAsync();
    }

    private static HostApplicationBuilder NewBuilder()
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Configuration.AddEnvironmentVariables();
        builder.Services.AddSingleton<IHostLifetime, CommandLifetime>();

        var logging = builder.Logging;
        logging.SetMinimumLevel(LogLevel.None);
        logging.AddFilter("Sluice", LogLevel.Warning);
        logging.AddConfiguration(builder.Configuration.GetSection("Logging"));
        logging.AddSimpleConsole(options => options.SingleLine = true);
        logging.AddConsole(options => options.LogToStandardErrorThreshold = LogLevel.Trace);
        return builder;
    }

    private static void AddStoreOrCluster(HostApplicationBuilder builder, ParseResult parsed, bool needsServer)
    {
        var data = parsed.GetValue(Data);
        var connect = parsed.GetValue(Connect);
        var clusterId = parsed.GetValue(ClusterId);
        if (data is not null && connect is not null)
            throw new ArgumentException("Give --data or --connect, not both.");
        if (data is ['{' or '[', ..])
            throw new ArgumentException("--data names the folder of the store; a request's body is --body.");

        if (data is null)
        {
            var usualGateway = needsServer ? SluiceClientOptions.LocalGateway : null;
            connect ??= builder.Configuration["Sluice:Connect"] ?? usualGateway;
        }

        if (connect is not null)
        {
            AddClient(builder, connect, clusterId);
            return;
        }

        var owner = Embed(builder, data);
        if (owner?.Gateway is { } gateway)
            AddClient(builder, gateway, owner.ClusterId);
    }

    private static void AddClient(HostApplicationBuilder builder, string gateways, string? clusterId)
    {
        builder.UseOrleansClient(client => client.AddSluice(Configure));

        void Configure(SluiceClientOptions options)
        {
            options.Connect = gateways;
            options.ClusterId = clusterId ?? options.ClusterId;
        }
    }

    /// <returns>The server that has the folder, if one does.</returns>
    private static FolderOwner? Embed(HostApplicationBuilder builder, string? data)
    {
        var options = SluiceOptions.Read(builder.Configuration, read =>
        {
            if (data is not null)
                read.Data = data;
            read.Azure = null;
            read.Redis = null;
            read.Postgres = null;
        });

        try
        {
            var folder = new DataFolder(Path.GetFullPath(options.Data));
            builder.Services.AddSingleton(_ => folder);
        }
        catch (DataFolderInUseException taken) when (taken.Owner?.Gateway is not null)
        {
            return taken.Owner;
        }

        // Only this process can give its silo work.
        options.AllowProgram.Add("*");
        builder.Services.Configure<WorkerOptions>(worker => worker.WorksOn = _ => false);
        builder.AddSilo(options, listens: false);
        return null;
    }

    /// <summary>The command, not the host, decides what Ctrl-C means.</summary>
    private sealed class CommandLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
