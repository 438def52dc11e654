using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;

namespace GrainClient;

/// <summary>An ordinary Orleans client, for <c>--connect HOST:PORT,...</c> and <c>--cluster-id ID</c>.</summary>
internal static class Connection
{
    /// <returns>The started host, or null after saying why there is none.</returns>
    public static async Task<IHost?> OpenAsync(string[] args)
    {
        var flags = new ConfigurationBuilder().AddCommandLine(args).Build();
        var connect = flags["connect"] ?? "127.0.0.1:30000";
        var clusterId = flags["cluster-id"] ?? "sluice";

        try
        {
            var gateways = connect.Split(',').Select(Resolve).ToArray();
            var host = BuildHost(gateways, clusterId);
            await host.StartAsync();
            return host;
        }
        catch (Exception error) when (IsFailureToConnect(error))
        {
            await Console.Error.WriteLineAsync(
                $"No cluster answers at {connect}: {error.GetBaseException().Message}\n"
                    + "Start one with 'dotnet run --project src/Silo', and name gateways as --connect HOST:PORT,..."
            );
            return null;
        }
    }

    private static IPEndPoint Resolve(string gateway)
    {
        var uri = new Uri($"tcp://{gateway.Trim()}");
        var addresses = Dns.GetHostAddresses(uri.IdnHost);

        // IPv4 sorts before IPv6.
        var preferred = addresses.MinBy(address => address.AddressFamily)!;
        return new IPEndPoint(preferred, uri.Port);
    }

    private static IHost BuildHost(IPEndPoint[] gateways, string clusterId)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.UseOrleansClient(client =>
        {
            client.UseStaticClustering(gateways);
            client.UseConnectionRetryFilter((_, _) => Task.FromResult(false));
            client.Configure<ClusterOptions>(cluster =>
            {
                cluster.ClusterId = clusterId;
                cluster.ServiceId = clusterId;
            });
        });
        return builder.Build();
    }

    private static bool IsFailureToConnect(Exception error) =>
        error is OrleansException or FormatException or ArgumentException or SocketException;
}
