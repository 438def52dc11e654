using System.Net;

namespace Sluice.Limits;

/// <summary>Sluice follows redirects itself, because each one is another call and needs its own permit.</summary>
internal static class Redirects
{
    public const int Most = 20;

    /// <summary>Where a reply points, and with which method; null if it is no redirect that may be followed.</summary>
    public static (Uri Url, HttpMethod Method)? Target(Uri url, HttpMethod method, HttpResponseMessage response)
    {
        if ((int)response.StatusCode is not (301 or 302 or 303 or 307 or 308) || response.Headers.Location is not { } location || !Uri.TryCreate(url, location, out var target))
            return null;

        // A redirect may not give up encryption.
        if (target.Scheme != Uri.UriSchemeHttps && (target.Scheme != Uri.UriSchemeHttp || url.Scheme == Uri.UriSchemeHttps))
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
