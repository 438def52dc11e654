using System.Net;
using System.Net.NetworkInformation;
using Orleans.Configuration;
using Orleans.Connections.Security;

namespace Sluice.Cluster;

/// <summary>Makes a silo that other silos and clients can reach, and says who may.</summary>
internal static class Ports
{
    public static ISiloBuilder UsePorts(this ISiloBuilder silo, SluiceOptions options)
    {
        var bind = Address(options.Bind, "Sluice:Bind (--bind)");
        if (!IPAddress.IsLoopback(bind) && !options.Tls.IsSet && !options.TrustedNetwork)
        {
            throw new ArgumentException(
                $"Sluice:Bind is {bind}, which is not loopback, and whoever reaches these ports can move money and run jobs. "
                    + "Set Sluice:Tls:Certificate and Sluice:Tls:Authority for mutual TLS, or say that the network is trusted with --trusted-network (Sluice:TrustedNetwork)."
            );
        }

        if (options.Tls.IsSet)
            silo.UseTls(tls => RequireCertificates(tls, options.Tls));
        var advertised =
            !string.IsNullOrEmpty(options.Advertise) ? Address(options.Advertise, "Sluice:Advertise (--advertise)")
            : bind.Equals(IPAddress.Any) || bind.Equals(IPAddress.IPv6Any) ? FirstAddress(bind)
            : bind;
        if (!options.HasSharedStore)
            silo.UseDevelopmentClustering(new IPEndPoint(advertised, options.SiloPort));

        return silo.Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = options.ClusterId)
            .Configure<EndpointOptions>(endpoints =>
            {
                (endpoints.AdvertisedIPAddress, endpoints.SiloPort, endpoints.GatewayPort) = (
                    advertised,
                    options.SiloPort,
                    options.GatewayPort
                );
                (endpoints.SiloListeningEndpoint, endpoints.GatewayListeningEndpoint) = (
                    new(bind, options.SiloPort),
                    new(bind, options.GatewayPort)
                );
            })
            .Configure<SiloMessagingOptions>(messaging =>
                messaging.WaitForMessageToBeQueuedForOutboundTime = TimeSpan.FromMilliseconds(
                    options.HasSharedStore ? 500 : 0
                )
            )
            .Configure<ClusterMembershipOptions>(membership =>
            {
                // A killed silo is voted out after three probes. A busy one gets up to three times as long to answer each.
                (membership.ProbeTimeout, membership.MinProbeTimeout, membership.MaxProbeTimeout) = (
                    TimeSpan.FromSeconds(1),
                    TimeSpan.FromSeconds(1),
                    TimeSpan.FromSeconds(3)
                );

                // After all silos were killed, the first one back waits until their entries look stale.
                membership.IAmAliveTablePublishTimeout = membership.TableRefreshTimeout = TimeSpan.FromSeconds(3);
            });
    }

    private static void RequireCertificates(TlsOptions tls, SluiceTlsOptions options)
    {
        (tls.LocalCertificate, var isTrusted) = options.Load();
        tls.RemoteCertificateMode = tls.ClientCertificateMode = RemoteCertificateMode.RequireCertificate;
        tls.RemoteCertificateValidation = (remote, _, _) => isTrusted(remote);
        tls.OnAuthenticateAsClient = (_, client) => client.TargetHost = SluiceTlsOptions.HostName;
    }

    private static IPAddress Address(string text, string setting) =>
        text == "localhost" ? IPAddress.Loopback
        : IPAddress.TryParse(text, out var address) ? address
        : throw new ArgumentException($"{setting} takes an IP address, such as 127.0.0.1 or 0.0.0.0, not '{text}'.");

    private static IPAddress FirstAddress(IPAddress any) =>
        NetworkInterface
            .GetAllNetworkInterfaces()
            .Where(link => link.OperationalStatus == OperationalStatus.Up)
            .SelectMany(link => link.GetIPProperties().UnicastAddresses)
            .Select(unicast => unicast.Address)
            .FirstOrDefault(address =>
                address.AddressFamily == any.AddressFamily && !IPAddress.IsLoopback(address) && !address.IsIPv6LinkLocal
            )
        ?? throw new ArgumentException(
            "This machine has no address but loopback to tell other silos. Name one with --advertise (Sluice:Advertise)."
        );
}
