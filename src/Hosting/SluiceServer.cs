using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Sluice.Server;
using Sluice.Storage;

namespace Sluice;

/// <summary>The ready-made server: a silo with a gateway and HTTP. <c>sluice serve</c> is this.</summary>
public static partial class SluiceServer
{
    internal const string DefaultUrl = "http://127.0.0.1:5080";

    /// <summary>Runs the server until it is told to stop. A failure to start is written to standard error.</summary>
    /// <param name="args">The flags of <c>sluice serve</c>.</param>
    /// <param name="configure">Adds to the server, such as your own job handlers. Default: nothing.</param>
    /// <returns>The exit code: 0, or 2 for a wrong setting, or 3 if the store or a port cannot be used.</returns>
    public static async Task<int> RunAsync(string[] args, Action<IHostApplicationBuilder>? configure = null)
    {
        if (args.Any(argument => argument is "--help" or "-h"))
        {
            Console.Write(ServerFlags.Help());
            return 0;
        }

        WebApplication? app = null;
        try
        {
            app = Build(args, configure);
            await app.StartAsync();
        }
        catch (Exception error) when (Explain(error) is var (code, message))
        {
            // A silo that did not start has nothing to drain, and takes long to find that out. The process is about to end.
            app?.Services.GetService<ILoggerFactory>()?.Dispose();
            await Console.Error.WriteLineAsync($"sluice: {message}");
            return code;
        }

        await using (app)
        {
            Announce(app);
            await app.WaitForShutdownAsync();
            return 0;
        }
    }

    private static WebApplication Build(string[] args, Action<IHostApplicationBuilder>? configure)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder
            .Configuration.AddJsonFile("appsettings.json", optional: true)
            .AddEnvironmentVariables()
            .AddInMemoryCollection(ServerFlags.Read(args));
        builder
            .Logging.AddFilter("Microsoft", LogLevel.Warning)
            .AddFilter("Microsoft.Extensions.Hosting.Internal.Host", LogLevel.Critical)
            .AddConfiguration(builder.Configuration.GetSection("Logging"))
            .AddSimpleConsole(console =>
                (console.SingleLine, console.TimestampFormat, console.UseUtcTimestamp) = (
                    true,
                    "yyyy-MM-dd HH:mm:ss ",
                    true
                )
            );

        var options = SluiceOptions.Read(builder.Configuration, null);
        builder.AddSilo(options, listens: true);
        builder.AddHttp(options);
        builder.Services.AddHostedService<IdleCollector>();
        builder.Services.Configure<HostOptions>(host =>
            host.ShutdownTimeout = options.DrainTime + TimeSpan.FromSeconds(20)
        );
        configure?.Invoke(builder);

        var app = builder.Build();
        app.MapHttp();
        return app;
    }

    private static void Announce(WebApplication app)
    {
        var options = app.Services.GetRequiredService<SluiceOptions>();
        var endpoints = app.Services.GetRequiredService<IOptions<EndpointOptions>>().Value;
        var gateway = new IPEndPoint(endpoints.AdvertisedIPAddress, endpoints.GatewayPort).ToString();
        var folder = app.Services.GetService<DataFolder>();
        folder?.Announce(gateway, options.ClusterId);
        var (logger, urls) = (
            app.Services.GetRequiredService<ILoggerFactory>().CreateLogger("Sluice"),
            string.Join(", ", app.Urls)
        );
        Ready(
            logger,
            options.ClusterId,
            folder?.Path ?? (string.IsNullOrEmpty(options.Azure) ? "Redis" : "Azure Table Storage"),
            gateway,
            urls
        );
    }

    private static (int Code, string Message)? Explain(Exception? error) =>
        error switch
        {
            null => null,
            ArgumentException or FormatException => (2, error.Message),
            InvalidDataException => (2, $"{error.Message} {error.GetBaseException().Message}"),
            SluiceException => (3, error.Message),
            AddressInUseException
            or SocketException
            or IOException { InnerException: AddressInUseException or SocketException } => (
                3,
                $"A port cannot be opened: {error.Message.TrimEnd('.')}. Is another server running? Choose others with --silo-port, --gateway-port and --urls, or another address with --bind."
            ),
            OperationCanceledException { InnerException: null } => (0, "Stopped before it was ready."),
            _ => Explain(error.InnerException) ?? (3, $"The server did not start: {error.Message}"),
        };

    [LoggerMessage(
        1,
        LogLevel.Information,
        "Sluice is ready. Cluster '{ClusterId}', state in {Store}, gateway {Gateway}, HTTP {Urls}"
    )]
    private static partial void Ready(ILogger logger, string clusterId, string store, string gateway, string urls);
}
