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
        try
        {
            IPEndPoint[] gateways =
            [
                .. connect
                    .Split(',')
                    .Select(entry => new Uri($"tcp://{entry.Trim()}"))
                    .Select(uri => new IPEndPoint(
                        Dns.GetHostAddresses(uri.IdnHost).MinBy(address => address.AddressFamily)!,
                        uri.Port
                    )),
            ];
            var builder = Host.CreateEmptyApplicationBuilder(new());
            builder.UseOrleansClient(client =>
                client
                    .UseStaticClustering(gateways)
                    .UseConnectionRetryFilter((_, _) => Task.FromResult(false))
                    .Configure<ClusterOptions>(cluster =>
                        cluster.ClusterId = cluster.ServiceId = flags["cluster-id"] ?? "sluice"
                    )
            );
            var host = builder.Build();
            await host.StartAsync();
            return host;
        }
        catch (Exception error)
            when (error is OrleansException or FormatException or ArgumentException or SocketException)
        {
            await Console.Error.WriteLineAsync(
                $"No cluster answers at {connect}: {error.GetBaseException().Message}\nStart one with 'dotnet run --project src/Silo', and name gateways as --connect HOST:PORT,..."
            );
            return null;
        }
    }
}
