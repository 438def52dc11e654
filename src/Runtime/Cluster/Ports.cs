using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;
using Orleans.Configuration;
using Orleans.Connections.Security;

namespace Sluice.Cluster;

/// <summary>Makes a silo that other silos and clients can reach, and says who may.</summary>
internal static class Ports
{
    /// <summary>How long a stopping silo waits for its last messages to other silos to be queued.</summary>
    private static readonly TimeSpan ForwardingTime = TimeSpan.FromMilliseconds(500);

    public static ISiloBuilder UsePorts(this ISiloBuilder silo, SluiceOptions options)
    {
        var bind = ParseAddress(options.Bind, "Sluice:Bind (--bind)");
        RequireProtection(bind, options);
        if (options.Tls.IsSet)
            silo.UseTls(tls => RequireCertificates(tls, options.Tls));

        var advertised = AdvertisedAddress(bind, options);
        if (!options.HasSharedStore)
            silo.UseDevelopmentClustering(new IPEndPoint(advertised, options.SiloPort));

        silo.Configure<ClusterOptions>(cluster =>
        {
            cluster.ClusterId = options.ClusterId;
            cluster.ServiceId = options.ClusterId;
        });
        silo.Configure<EndpointOptions>(endpoints =>
        {
            endpoints.AdvertisedIPAddress = advertised;
            endpoints.SiloPort = options.SiloPort;
            endpoints.GatewayPort = options.GatewayPort;
            endpoints.SiloListeningEndpoint = new IPEndPoint(bind, options.SiloPort);
            endpoints.GatewayListeningEndpoint = new IPEndPoint(bind, options.GatewayPort);
        });
        silo.Configure<SiloMessagingOptions>(messaging =>
            messaging.WaitForMessageToBeQueuedForOutboundTime = options.HasSharedStore ? ForwardingTime : TimeSpan.Zero
        );
        silo.Configure<ClusterMembershipOptions>(NoticeDeathsQuickly);
        return silo;
    }

    private static void RequireProtection(IPAddress bind, SluiceOptions options)
    {
        var isProtected = IPAddress.IsLoopback(bind) || options.Tls.IsSet || options.TrustedNetwork;
        if (isProtected)
            return;

        throw new ArgumentException(
            $"Sluice:Bind is {bind}, which is not loopback, "
                + "and whoever reaches these ports can move money and run jobs. "
                + "Set Sluice:Tls:Certificate and Sluice:Tls:Authority for mutual TLS, "
                + "or say that the network is trusted with --trusted-network (Sluice:TrustedNetwork)."
        );
    }

    private static void RequireCertificates(TlsOptions tls, SluiceTlsOptions options)
    {
        var (own, isTrusted) = options.Load();
        tls.LocalCertificate = own;
        tls.ClientCertificateMode = RemoteCertificateMode.RequireCertificate;
        tls.RemoteCertificateMode = RemoteCertificateMode.RequireCertificate;
        tls.RemoteCertificateValidation = (remote, _, _) => isTrusted(remote);
        tls.OnAuthenticateAsClient = (_, client) => client.TargetHost = SluiceTlsOptions.HostName;
    }

    private static void NoticeDeathsQuickly(ClusterMembershipOptions membership)
    {
        // A killed silo is voted out after three probes. A busy one gets up to three times as long to answer each.
        membership.ProbeTimeout = TimeSpan.FromSeconds(1);
        membership.MinProbeTimeout = TimeSpan.FromSeconds(1);
        membership.MaxProbeTimeout = TimeSpan.FromSeconds(3);

        // After all silos were killed, the first one back waits until their entries look stale.
        membership.TableRefreshTimeout = TimeSpan.FromSeconds(3);
        membership.IAmAliveTablePublishTimeout = TimeSpan.FromSeconds(3);
    }

    private static IPAddress AdvertisedAddress(IPAddress bind, SluiceOptions options)
    {
        if (!string.IsNullOrEmpty(options.Advertise))
            return ParseAddress(options.Advertise, "Sluice:Advertise (--advertise)");

        var isEveryAddress = bind.Equals(IPAddress.Any) || bind.Equals(IPAddress.IPv6Any);
        return isEveryAddress ? FirstAddress(bind.AddressFamily) : bind;
    }

    private static IPAddress ParseAddress(string text, string setting)
    {
        if (text == "localhost")
            return IPAddress.Loopback;
        if (IPAddress.TryParse(text, out var address))
            return address;
        throw new ArgumentException($"{setting} takes an IP address, such as 127.0.0.1 or 0.0.0.0, not '{text}'.");
    }

    private static IPAddress FirstAddress(AddressFamily family)
    {
        var links = NetworkInterface.GetAllNetworkInterfaces();
        var linksUp = links.Where(link => link.OperationalStatus == OperationalStatus.Up);
        foreach (var unicast in linksUp.SelectMany(link => link.GetIPProperties().UnicastAddresses))
        {
            var address = unicast.Address;
            var isLocalOnly = IPAddress.IsLoopback(address) || address.IsIPv6LinkLocal;
            if (address.AddressFamily == family && !isLocalOnly)
                return address;
        }

        throw new ArgumentException(
            "This machine has no address but loopback to tell other silos. "
                + "Name one with --advertise (Sluice:Advertise)."
        );
    }
}
