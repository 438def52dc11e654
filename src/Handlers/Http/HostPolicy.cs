using Microsoft.Extensions.Configuration;

namespace Sluice.Jobs;

/// <summary>Which hosts the <c>http</c> handler may call, and which of them each secret may be sent to.</summary>
internal sealed class HostPolicy(SluiceOptions options, IConfiguration configuration)
{
    private volatile Uri? _lastAllowed;

    /// <summary>A Host header chooses the site behind a shared address, so it must be allowed too.</summary>
    public string? Objection(FilledRequest request, IEnumerable<string> secrets)
    {
        if (Objection(request.Url, secrets) is { } objection)
            return objection;

        var host = request.Headers.FirstOrDefault(header => IsHostHeader(header.Key)).Value;
        if (host is null)
            return null;
        if (!Uri.TryCreate($"{request.Url.Scheme}://{host}", UriKind.Absolute, out var named))
            return "the Host header does not name a host";
        return Objection(named, secrets);
    }

    /// <returns>Why the URL may not be called with these secrets; null if it may.</returns>
    public string? Objection(Uri url, IEnumerable<string> secrets)
    {
        if (!IsAllowed(url))
        {
            return $"the server may not call {url.Authority}; "
                + $"start it with --allow-host {url.Authority} (the setting Sluice:AllowHost)";
        }

        foreach (var secret in secrets)
        {
            if (!MayReceive(url, secret))
            {
                return $"the secret '{secret}' may not be sent to {url.Authority} "
                    + $"(the setting Sluice:SecretHosts:{secret})";
            }
        }

        return null;
    }

    private static bool IsHostHeader(string name) => name.Equals("Host", StringComparison.OrdinalIgnoreCase);

    private static bool IsSameHostAndPort(Uri a, Uri b) => a.Port == b.Port && a.Host == b.Host;

    /// <summary>A job calls one server again and again.</summary>
    private bool IsAllowed(Uri url)
    {
        if (_lastAllowed is { } last && IsSameHostAndPort(last, url))
            return true;

        var allowed = options.AllowHost.Any(pattern => HostPattern.Matches(pattern, url));
        _lastAllowed = allowed ? url : null;
        return allowed;
    }

    private bool MayReceive(Uri url, string secret)
    {
        var section = configuration.GetSection($"{SluiceOptions.Section}:SecretHosts:{secret}");
        if (!section.Exists())
            return true;

        // The setting is a list, or one value with commas.
        var entries = section.GetChildren().Append(section);
        var patterns = entries.SelectMany(entry => entry.Value?.Split(',', StringSplitOptions.TrimEntries) ?? []);
        return patterns.Any(pattern => HostPattern.Matches(pattern, url));
    }
}
