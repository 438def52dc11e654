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

    private const int Success = 0;
    private const int WrongSetting = 2;
    private const int Unavailable = 3;

    /// <summary>How long the silo gets to leave its cluster, after its items have had their time to drain.</summary>
    private static readonly TimeSpan LeavingTime = TimeSpan.FromSeconds(20);

    /// <summary>Runs the server until it is told to stop. A failure to start is written to standard error.</summary>
    /// <param name="args">The flags of <c>sluice serve</c>.</param>
    /// <param name="configure">Adds to the server, such as your own job handlers. Default: nothing.</param>
    /// <returns>The exit code: 0, or 2 for a wrong setting, or 3 if the store or a port cannot be used.</returns>
    public static async Task<int> RunAsync(string[] args, Action<IHostApplicationBuilder>? configure = null)
    {
        if (args.Any(argument => argument is "--help" or "-h"))
        {
            Console.Write(ServerFlags.Help());
            return Success;
        }

        WebApplication? app = null;
        try
        {
            app = Build(args, configure);
            await app.StartAsync();
        }
        catch (Exception error)
        {
            // A silo that did not start has nothing to drain, and takes long to find that out.
            // The process is about to end.
            app?.Services.GetService<ILoggerFactory>()?.Dispose();

            var failure = Explain(error);
            await Console.Error.WriteLineAsync($"sluice: {failure.Message}");
            return failure.ExitCode;
        }

        await using (app)
        {
            Announce(app);
            await app.WaitForShutdownAsync();
            return Success;
        }
    }

    private static WebApplication Build(string[] args, Action<IHostApplicationBuilder>? configure)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.Configuration.AddJsonFile("appsettings.json", optional: true);
        builder.Configuration.AddEnvironmentVariables();
        builder.Configuration.AddInMemoryCollection(ServerFlags.Read(args));
        AddLogging(builder.Logging, builder.Configuration);

        var options = SluiceOptions.ReadForHost(builder, configure: null);
        builder.AddSilo(options, listens: true);
        builder.AddHttp(options);
        builder.Services.AddHostedService<IdleCollector>();
        builder.Services.Configure<HostOptions>(host => host.ShutdownTimeout = options.DrainTime + LeavingTime);
        configure?.Invoke(builder);

        var app = builder.Build();
        app.MapHttp();
        return app;
    }

    private static void AddLogging(ILoggingBuilder logging, ConfigurationManager configuration)
    {
        logging.AddFilter("Microsoft", LogLevel.Warning);
        logging.AddFilter("Microsoft.Extensions.Hosting.Internal.Host", LogLevel.Critical);
        logging.AddConfiguration(configuration.GetSection("Logging"));
        logging.AddSimpleConsole(console =>
        {
            console.SingleLine = true;
            console.TimestampFormat = "yyyy-MM-dd HH:mm:ss ";
            console.UseUtcTimestamp = true;
        });
    }

    private static void Announce(WebApplication app)
    {
        var options = app.Services.GetRequiredService<SluiceOptions>();
        var endpoints = app.Services.GetRequiredService<IOptions<EndpointOptions>>().Value;
        var gateway = new IPEndPoint(endpoints.AdvertisedIPAddress, endpoints.GatewayPort).ToString();
        var folder = app.Services.GetService<DataFolder>();
        folder?.Announce(gateway, options.ClusterId);

        var logger = app.Services.GetRequiredService<ILoggerFactory>().CreateLogger("Sluice");
        var store = app.Services.GetRequiredService<StorePlace>().Description;
        var urls = string.Join(", ", app.Urls);
        Ready(logger, options.ClusterId, store, gateway, urls);
    }

    /// <summary>Says why the server did not start, from the outermost exception that tells.</summary>
    private static StartFailure Explain(Exception error) =>
        error switch
        {
            ArgumentException or FormatException => new(WrongSetting, error.Message),
            InvalidDataException => new(WrongSetting, $"{error.Message} {error.GetBaseException().Message}"),
            SluiceException => new(Unavailable, error.Message),
            AddressInUseException or SocketException => PortFailure(error),
            IOException { InnerException: AddressInUseException or SocketException } => PortFailure(error),
            { InnerException: { } cause } => Explain(cause),
            OperationCanceledException => new(Success, "Stopped before it was ready."),
            _ => new(Unavailable, $"The server did not start: {error.Message}"),
        };

    private static StartFailure PortFailure(Exception error) =>
        new(
            Unavailable,
            $"A port cannot be opened: {error.Message.TrimEnd('.')}. Is another server running? "
                + "Choose others with --silo-port, --gateway-port and --urls, or another address with --bind."
        );

    [LoggerMessage(
        1,
        LogLevel.Information,
        "Sluice is ready. Cluster '{ClusterId}', state in {Store}, gateway {Gateway}, HTTP {Urls}"
    )]
    private static partial void Ready(ILogger logger, string clusterId, string store, string gateway, string urls);

    private sealed record StartFailure(int ExitCode, string Message);
}
