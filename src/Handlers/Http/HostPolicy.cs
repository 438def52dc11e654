using Microsoft.Extensions.Configuration;

namespace Sluice.Jobs;

/// <summary>Which hosts the <c>http</c> handler may call, and which of them each secret may be sent to.</summary>
internal sealed class HostPolicy(SluiceOptions options, IConfiguration configuration)
{
    private volatile Uri? _lastAllowed;

    /// <summary>A Host header chooses the site behind a shared address, so it must be allowed too.</summary>
    public string? Objection(FilledRequest request, IEnumerable<string> secrets) =>
        Objection(request.Url, secrets)
        ?? (
            request
                .Headers.FirstOrDefault(header => header.Key.Equals("Host", StringComparison.OrdinalIgnoreCase))
                .Value
                is not { } host
                ? null
            : Uri.TryCreate($"{request.Url.Scheme}://{host}", UriKind.Absolute, out var named)
                ? Objection(named, secrets)
            : "the Host header does not name a host"
        );

    /// <returns>Why the URL may not be called with these secrets; null if it may.</returns>
    public string? Objection(Uri url, IEnumerable<string> secrets)
    {
        if (!IsAllowed(url))
            return $"the server may not call {url.Authority}; start it with --allow-host {url.Authority} (the setting Sluice:AllowHost)";
        foreach (var secret in secrets)
        {
            var section = configuration.GetSection($"{SluiceOptions.Section}:SecretHosts:{secret}");
            var hosts = section
                .GetChildren()
                .Append(section)
                .SelectMany(entry => entry.Value?.Split(',', StringSplitOptions.TrimEntries) ?? []);
            if (section.Exists() && !hosts.Any(pattern => HostPattern.Matches(pattern, url)))
                return $"the secret '{secret}' may not be sent to {url.Authority} (the setting Sluice:SecretHosts:{secret})";
        }

        return null;
    }

    /// <summary>A job calls one server again and again.</summary>
    private bool IsAllowed(Uri url)
    {
        if (_lastAllowed is { } last && last.Port == url.Port && last.Host == url.Host)
            return true;
        var allowed = options.AllowHost.Any(pattern => HostPattern.Matches(pattern, url));
        _lastAllowed = allowed ? url : null;
        return allowed;
    }
}
