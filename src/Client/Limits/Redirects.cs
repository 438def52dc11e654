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
    public static int TakeOver(HttpMessageHandler primary) =>
        primary is DelegatingHandler { InnerHandler: { } inner }
            ? TakeOver(inner)
            : TakenOver
                .GetValue(primary, handler =>
                {
                    switch (handler)
                    {
                        case SocketsHttpHandler { AllowAutoRedirect: true } sockets:
                            sockets.AllowAutoRedirect = false;
                            return new(sockets.MaxAutomaticRedirections);
                        case HttpClientHandler { AllowAutoRedirect: true } client:
                            client.AllowAutoRedirect = false;
                            return new(client.MaxAutomaticRedirections);
                        default:
                            return new(0);
                    }
                })
                .Value;

    /// <summary>Where a reply points, and with which method; null if it is no redirect that may be followed.</summary>
    public static (Uri Url, HttpMethod Method)? Target(Uri url, HttpMethod method, HttpResponseMessage response)
    {
        if (
            (int)response.StatusCode is not (301 or 302 or 303 or 307 or 308)
            || response.Headers.Location is not { } location
            || !Uri.TryCreate(url, location, out var target)
        )
            return null;

        // A redirect may not give up encryption.
        if (
            target.Scheme != Uri.UriSchemeHttps
            && (target.Scheme != Uri.UriSchemeHttp || url.Scheme == Uri.UriSchemeHttps)
        )
            return null;

        var becomesGet = response.StatusCode switch
        {
            HttpStatusCode.SeeOther => method != HttpMethod.Head,
            HttpStatusCode.Moved or HttpStatusCode.Found => method == HttpMethod.Post,
            _ => false,
        };
        return (target, becomesGet ? HttpMethod.Get : method);
    }

    /// <summary>Whether credentials for one URL may go to another: the same server, or its own move from HTTP to HTTPS.</summary>
    public static bool IsSameServer(Uri from, Uri to) =>
        from.IdnHost == to.IdnHost && (from.Port == to.Port || (from.IsDefaultPort && to.IsDefaultPort));
}
