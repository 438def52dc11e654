using System.Globalization;
using System.Net;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Sluice.Http;

internal enum Access
{
    None,
    Read,
    Full,
}

/// <summary>Why a request may not come in, and the status that says so.</summary>
internal sealed record Objection(int Status, string Reason);

/// <summary>
/// Decides who gets in: by key; or else by the application's own policy; or else only this machine, under its own name.
/// </summary>
internal sealed class Gate(SluiceOptions options)
{
    private const string Cookie = "sluice";
    private static readonly TimeSpan SessionLife = TimeSpan.FromHours(12);

    public bool HasKey => !string.IsNullOrEmpty(options.ApiKey);

    public static bool IsLoopback(string host)
    {
        if (host.Equals("localhost", StringComparison.OrdinalIgnoreCase))
            return true;
        return IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address);
    }

    /// <summary>
    /// A browser says where a request comes from. Other callers say nothing, and no other site can make them call.
    /// </summary>
    public static bool IsFromAnotherSite(HttpRequest request)
    {
        if (request.Headers.Origin.Count == 0)
            return false;
        if (!Uri.TryCreate(request.Headers.Origin, UriKind.Absolute, out var origin))
            return true;
        return !origin.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase);
    }

    public static void SignOut(HttpContext context) => context.Response.Cookies.Delete(Cookie);

    public Access AccessOf(HttpContext context)
    {
        if (!HasKey)
            return Access.Full;
        if (BearerKey(context.Request) is { } key)
            return AccessOfKey(key);
        return AccessOfCookie(context.Request.Cookies[Cookie]);
    }

    /// <returns>Why the request may not come in; null if it may.</returns>
    public Objection? FindObjection(HttpContext context)
    {
        if (IsFromAnotherSite(context.Request))
            return new(StatusCodes.Status403Forbidden, "The request comes from a page of another site.");

        if (!HasKey)
        {
            if (HasOwnPolicy(context) || IsFromThisMachine(context))
                return null;
            return new(
                StatusCodes.Status403Forbidden,
                "With no Sluice:ApiKey and no authorization policy, only this machine is served, "
                    + "as localhost or 127.0.0.1."
            );
        }

        var onlyReads = HttpMethods.IsGet(context.Request.Method) || HttpMethods.IsHead(context.Request.Method);
        return AccessOf(context) switch
        {
            Access.None => new(StatusCodes.Status401Unauthorized, "Send the API key as 'Authorization: Bearer KEY'."),
            Access.Read when !onlyReads => new(StatusCodes.Status403Forbidden, "This key is read-only."),
            _ => null,
        };
    }

    /// <summary>The cookie holds a proof of the key, not the key, and every silo can check it.</summary>
    public bool TrySignIn(HttpContext context, string key)
    {
        if (AccessOfKey(key) == Access.None)
            return false;

        var ends = DateTimeOffset.UtcNow + SessionLife;
        var until = ends.ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture);
        var cookie = new CookieOptions
        {
            HttpOnly = true,
            SameSite = SameSiteMode.Strict,
            Secure = context.Request.IsHttps,
            IsEssential = true,
        };
        context.Response.Cookies.Append(Cookie, $"{until}.{Proof(key, until)}", cookie);
        return true;
    }

    private static string? BearerKey(HttpRequest request)
    {
        var words = request.Headers.Authorization.ToString().Split(' ', 2);
        var isBearer = words.Length == 2 && words[0].Equals("Bearer", StringComparison.OrdinalIgnoreCase);
        return isBearer ? words[1].Trim() : null;
    }

    private static bool IsFromThisMachine(HttpContext context)
    {
        var remote = context.Connection.RemoteIpAddress;
        var callerIsLocal = remote is null || IPAddress.IsLoopback(remote);
        return callerIsLocal && IsLoopback(context.Request.Host.Host);
    }

    private static bool HasOwnPolicy(HttpContext context)
    {
        var metadata = context.GetEndpoint()!.Metadata;
        if (metadata.Any(data => data is IAuthorizeData or AuthorizationPolicy or IAllowAnonymous))
            return true;

        var fallback = context.RequestServices.GetService<IOptions<AuthorizationOptions>>()?.Value.FallbackPolicy;
        return fallback is not null && context.User.Identity?.IsAuthenticated == true;
    }

    private static string Proof(string key, string until)
    {
        var claim = Encoding.UTF8.GetBytes($"session until {until}");
        var signature = HMACSHA256.HashData(Encoding.UTF8.GetBytes(key), claim);
        return Convert.ToHexStringLower(signature);
    }

    /// <summary>Hashing first hides the lengths too.</summary>
    private static bool Same(string a, string b) =>
        CryptographicOperations.FixedTimeEquals(
            SHA256.HashData(Encoding.UTF8.GetBytes(a)),
            SHA256.HashData(Encoding.UTF8.GetBytes(b))
        );

    private Access AccessOfKey(string key) => AccessWhere(known => Same(known, key));

    private Access AccessOfCookie(string? cookie)
    {
        if (cookie?.Split('.') is not [var until, var proof])
            return Access.None;
        if (!long.TryParse(until, CultureInfo.InvariantCulture, out var seconds))
            return Access.None;
        if (seconds <= DateTimeOffset.UtcNow.ToUnixTimeSeconds())
            return Access.None;
        return AccessWhere(known => Same(Proof(known, until), proof));
    }

    /// <summary>Both keys are always tried, so that the time taken does not tell which one matched.</summary>
    private Access AccessWhere(Func<string, bool> matches)
    {
        var isFullKey = !string.IsNullOrEmpty(options.ApiKey) && matches(options.ApiKey);
        var isReadOnlyKey = !string.IsNullOrEmpty(options.ReadOnlyKey) && matches(options.ReadOnlyKey);
        if (isFullKey)
            return Access.Full;
        return isReadOnlyKey ? Access.Read : Access.None;
    }
}
