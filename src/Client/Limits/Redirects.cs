using System.Net;
using System.Runtime.CompilerServices;

namespace Sluice.Limits;

/// <summary>Sluice follows redirects itself, because each one is another call and needs its own permit.</summary>
internal static class Redirects
{
    public const int Most = 20;

    /// <summary>A primary handler may be shared, and then is met again with its own following turned off.</summary>
    private static readonly ConditionalWeakTable<HttpMessageHandler, StrongBox<int>> TakenOver = [];

    /// <summary>Stops a primary handler from following redirects. Gives how many it would have followed.</summary>
    public static int TakeOver(HttpMessageHandler primary)
    {
        if (primary is DelegatingHandler { InnerHandler: { } inner })
            return TakeOver(inner);

        var most = TakenOver.GetValue(primary, handler => new StrongBox<int>(StopFollowing(handler)));
        return most.Value;
    }

    /// <summary>Where a reply points, and with which method; null if it is no redirect that may be followed.</summary>
    public static (Uri Url, HttpMethod Method)? Target(Uri url, HttpMethod method, HttpResponseMessage response)
    {
        var isRedirect = (int)response.StatusCode is 301 or 302 or 303 or 307 or 308;
        if (!isRedirect || response.Headers.Location is not { } location)
            return null;
        if (!Uri.TryCreate(url, location, out var target) || !MayFollow(url, target))
            return null;

        var becomesGet = response.StatusCode switch
        {
            HttpStatusCode.SeeOther => method != HttpMethod.Head,
            HttpStatusCode.Moved or HttpStatusCode.Found => method == HttpMethod.Post,
            _ => false,
        };
        return (target, becomesGet ? HttpMethod.Get : method);
    }

    /// <summary>
    /// Whether credentials for one URL may go to another: the same server, or its own move from HTTP to HTTPS.
    /// </summary>
    public static bool IsSameServer(Uri from, Uri to)
    {
        if (from.IdnHost != to.IdnHost)
            return false;

        var bothOnDefaultPorts = from.IsDefaultPort && to.IsDefaultPort;
        return from.Port == to.Port || bothOnDefaultPorts;
    }

    /// <summary>A redirect may not leave HTTP, or give up encryption.</summary>
    private static bool MayFollow(Uri from, Uri to)
    {
        if (to.Scheme == Uri.UriSchemeHttps)
            return true;
        return to.Scheme == Uri.UriSchemeHttp && from.Scheme != Uri.UriSchemeHttps;
    }

    private static int StopFollowing(HttpMessageHandler handler)
    {
        switch (handler)
        {
            case SocketsHttpHandler { AllowAutoRedirect: true } sockets:
                sockets.AllowAutoRedirect = false;
                return sockets.MaxAutomaticRedirections;
            case HttpClientHandler { AllowAutoRedirect: true } client:
                client.AllowAutoRedirect = false;
                return client.MaxAutomaticRedirections;
            default:
                return 0;
        }
    }
}
