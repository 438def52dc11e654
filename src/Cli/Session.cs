using System.CommandLine;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Sluice.Jobs;
using Sluice.Storage;

namespace Sluice.Cli;

/// <summary>A command's way to Sluice, for as long as the command runs.</summary>
internal sealed class Session(IHost host) : IAsyncDisposable
{
    private static readonly Option<string?> Data = Flags.Text("--data", "DIR", "The folder of the embedded store. Default: .sluice");

    public SluiceClient Sluice { get; } = host.Services.GetRequiredService<SluiceClient>();

    public static void AddFlags(Command command) => command.Add(Data);

    /// <summary>Settings come from environment variables, such as <c>Sluice__Secrets__TOKEN</c>.</summary>
    public static IConfiguration ReadSettings() => new ConfigurationBuilder().AddEnvironmentVariables().Build();

    public static async Task<Session> OpenAsync(ParseResult parsed, CancellationToken cancellationToken)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Configuration.AddConfiguration(ReadSettings());
        builder.Services.AddSingleton<IHostLifetime, CommandLifetime>();
        builder.Logging.SetMinimumLevel(LogLevel.None).AddFilter("Sluice", LogLevel.Warning).AddConfiguration(builder.Configuration.GetSection("Logging"));
        builder.Logging.AddSimpleConsole(options => options.SingleLine = true).AddConsole(options => options.LogToStandardErrorThreshold = LogLevel.Trace);

        var path = parsed.GetValue(Data) ?? builder.Configuration["Sluice:Data"] ?? new SluiceOptions().Data;
        var folder = new DataFolder(Path.GetFullPath(path.Length > 0 ? path : throw new ArgumentException("--data must name a folder.")));
        builder.Services.AddSingleton(_ => folder);
        builder.Services.Configure<WorkerOptions>(worker => worker.WorksOn = _ => false);
        builder.AddSluice();

        var host = builder.Build();
        await host.StartAsync(CancellationToken.None);
        var session = new Session(host);
        if (!cancellationToken.IsCancellationRequested)
            return session;
        await session.DisposeAsync();
        throw new OperationCanceledException(cancellationToken);
    }

    /// <summary>Lets this process run a job's items. The other jobs in its folder stay as they are.</summary>
    public void WorkOn(string job) => host.Services.GetRequiredService<WorkerOptions>().WorksOn = id => id == job;

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        await ((IAsyncDisposable)host).DisposeAsync();
    }

    /// <summary>The command, not the host, decides what Ctrl-C means.</summary>
    private sealed class CommandLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
