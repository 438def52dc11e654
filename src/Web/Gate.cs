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

/// <summary>Decides who gets in: by key; or else by the application's own policy; or else only this machine, under its own name.</summary>
internal sealed class Gate(SluiceOptions options)
{
    private const string Cookie = "sluice";
    private static readonly TimeSpan SessionLife = TimeSpan.FromHours(12);

    public bool HasKey => !string.IsNullOrEmpty(options.ApiKey);

    private IEnumerable<(string Key, Access Access)> Keys =>
        new[] { (options.ApiKey ?? "", Access.Full), (options.ReadOnlyKey ?? "", Access.Read) }.Where(key =>
            key.Item1.Length > 0
        );

    public static bool IsLoopback(string host) =>
        host.Equals("localhost", StringComparison.OrdinalIgnoreCase)
        || (IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address));

    /// <summary>A browser says where a request comes from. Other callers say nothing, and no other site can make them call.</summary>
    public static bool IsFromAnotherSite(HttpRequest request) =>
        request.Headers.Origin.Count > 0
        && !(
            Uri.TryCreate(request.Headers.Origin, UriKind.Absolute, out var origin)
            && origin.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase)
        );

    public static void SignOut(HttpContext context) => context.Response.Cookies.Delete(Cookie);

    public Access AccessOf(HttpContext context) =>
        !HasKey ? Access.Full
        : context.Request.Headers.Authorization.ToString().Split(' ', 2) is [var scheme, var key]
        && scheme.Equals("Bearer", StringComparison.OrdinalIgnoreCase)
            ? Find(known => Same(known, key.Trim()))
        : context.Request.Cookies[Cookie]?.Split('.') is [var until, var proof]
        && long.TryParse(until, CultureInfo.InvariantCulture, out var seconds)
        && seconds > DateTimeOffset.UtcNow.ToUnixTimeSeconds()
            ? Find(known => Same(Proof(known, until), proof))
        : Access.None;

    /// <returns>Why the request may not come in; null if it may.</returns>
    public (int Status, string Reason)? Objection(HttpContext context)
    {
        var request = context.Request;
        if (IsFromAnotherSite(request))
            return (StatusCodes.Status403Forbidden, "The request comes from a page of another site.");
        if (!HasKey)
        {
            return
                HasOwnPolicy(context)
                || (
                    IsLoopback(request.Host.Host)
                    && (context.Connection.RemoteIpAddress is not { } remote || IPAddress.IsLoopback(remote))
                )
                ? null
                : (
                    StatusCodes.Status403Forbidden,
                    "With no Sluice:ApiKey and no authorization policy, only this machine is served, as localhost or 127.0.0.1."
                );
        }

        return AccessOf(context) switch
        {
            Access.None => (StatusCodes.Status401Unauthorized, "Send the API key as 'Authorization: Bearer KEY'."),
            Access.Read when !HttpMethods.IsGet(request.Method) && !HttpMethods.IsHead(request.Method) => (
                StatusCodes.Status403Forbidden,
                "This key is read-only."
            ),
            _ => null,
        };
    }

    /// <summary>The cookie holds a proof of the key, not the key, and every silo can check it.</summary>
    public bool TrySignIn(HttpContext context, string key)
    {
        if (Find(known => Same(known, key)) == Access.None)
            return false;
        var until = (DateTimeOffset.UtcNow + SessionLife).ToUnixTimeSeconds().ToString(CultureInfo.InvariantCulture);
        context.Response.Cookies.Append(
            Cookie,
            $"{until}.{Proof(key, until)}",
            new()
            {
                HttpOnly = true,
                SameSite = SameSiteMode.Strict,
                Secure = context.Request.IsHttps,
                IsEssential = true,
            }
        );
        return true;
    }

    private static bool HasOwnPolicy(HttpContext context) =>
        context.GetEndpoint()!.Metadata.Any(data => data is IAuthorizeData or AuthorizationPolicy or IAllowAnonymous)
        || (
            context.RequestServices.GetService<IOptions<AuthorizationOptions>>()?.Value.FallbackPolicy is not null
            && context.User.Identity?.IsAuthenticated == true
        );

    private static string Proof(string key, string until) =>
        Convert.ToHexStringLower(
            HMACSHA256.HashData(Encoding.UTF8.GetBytes(key), Encoding.UTF8.GetBytes($"session until {until}"))
        );

    /// <summary>Hashing first hides the lengths too.</summary>
    private static bool Same(string a, string b) =>
        CryptographicOperations.FixedTimeEquals(
            SHA256.HashData(Encoding.UTF8.GetBytes(a)),
            SHA256.HashData(Encoding.UTF8.GetBytes(b))
        );

    private Access Find(Func<string, bool> matches) =>
        Keys.Select(key => matches(key.Key) ? key.Access : Access.None).DefaultIfEmpty().Max();
}
