using System.Text.RegularExpressions;

namespace Sluice;

/// <summary>How a setting names hosts: one, those of a domain, or all, with or without a port.</summary>
internal static partial class HostPattern
{
    /// <exception cref="ArgumentException">The pattern cannot be read.</exception>
    public static void Check(string pattern, string setting)
    {
        if (Syntax().IsMatch(pattern))
            return;
        throw new ArgumentException(
            $"{setting} takes a host such as api.example.com, localhost:8080, *.example.com or *, not '{pattern}'."
        );
    }

    public static bool Matches(string pattern, Uri url)
    {
        if (pattern == "*")
            return true;

        var match = Syntax().Match(pattern);
        if (!match.Success)
            return false;

        var port = match.Groups["port"];
        if (port.Success && port.Value != $"{url.Port}")
            return false;

        var host = match.Groups["host"].Value;
        var actual = url.HostNameType == UriHostNameType.IPv6 ? url.Host : url.IdnHost;
        return host.StartsWith('*')
            ? actual.EndsWith(host[1..], StringComparison.OrdinalIgnoreCase)
            : actual.Equals(host, StringComparison.OrdinalIgnoreCase);
    }

    [GeneratedRegex(@"^(\*|(?<host>(\*\.)?[A-Za-z0-9_][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\])(:(?<port>[0-9]{1,5}))?)\z")]
    private static partial Regex Syntax();
}
