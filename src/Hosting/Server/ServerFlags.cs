using System.Text;

namespace Sluice.Server;

/// <param name="Name">The flag, which names its setting: <c>--silo-port</c> is <c>Sluice:SiloPort</c>.</param>
/// <param name="Value">What its value is called; null for a switch.</param>
/// <param name="Description">Its line of help.</param>
/// <param name="Repeatable">Whether its setting is a list.</param>
internal sealed record ServerFlag(string Name, string? Value, string Description, bool Repeatable = false)
{
    public string Setting => $"{SluiceOptions.Section}:{Name.Replace("-", "", StringComparison.Ordinal)}";
}

/// <summary>The server's flags, each of which is also a setting.</summary>
internal static class ServerFlags
{
    public static readonly ServerFlag[] All =
    [
        new("--data", "DIR", "The folder of the store, for a single node. Default: .sluice"),
        new(
            "--azure",
            "CONNECTION",
            "Join a cluster on Azure Table Storage: a connection string, or a service URI for a managed identity."
        ),
        new("--redis", "CONNECTION", "Join a cluster on Redis."),
        new("--cluster-id", "ID", "Default: sluice"),
        new("--silo-port", "N", "The port for other silos. Default: 11111"),
        new("--gateway-port", "N", "The port for clients. Default: 30000"),
        new("--bind", "ADDRESS", "The address of those two ports. Default: 127.0.0.1"),
        new("--advertise", "ADDRESS", "The address at which others reach this silo. Default: the bound one."),
        new("--trusted-network", null, "Allow those ports off loopback without mutual TLS."),
        new("--urls", "URL", $"Where HTTP is served. Default: {SluiceServer.DefaultUrl}"),
        new("--allow-host", "HOST", "A host that http jobs may call. Repeatable. Default: none.", Repeatable: true),
        new("--allow-program", "NAME", "A program that jobs may run. Repeatable. Default: none.", Repeatable: true),
    ];

    public static string Help()
    {
        var help = new StringBuilder(
            "Runs a Sluice silo. Each flag is also a setting: --silo-port is Sluice:SiloPort, or the variable Sluice__SiloPort.\n\n"
        );
        foreach (var flag in All)
            help.Append($"  {flag.Name} {flag.Value}".PadRight(26)).AppendLine(flag.Description);
        return help.ToString();
    }

    /// <summary>Turns flags into settings. Any other setting can be given as <c>--Section:Name value</c>.</summary>
    public static Dictionary<string, string?> Read(IReadOnlyList<string> arguments)
    {
        Dictionary<string, string?> settings = new(StringComparer.OrdinalIgnoreCase);
        for (var i = 0; i < arguments.Count; i++)
        {
            var parts = arguments[i].Split('=', 2);
            var flag = Array.Find(All, flag => flag.Name == parts[0]);

            // What is not a flag may be a piece of a connection string, and is not repeated.
            if (!parts[0].StartsWith('-'))
                throw new ArgumentException(
                    $"Argument {i + 1} is not a flag. Put quotes around a value that has spaces. Add --help to see the flags."
                );
            if (flag is null && !parts[0].Contains(':', StringComparison.Ordinal))
                throw new ArgumentException($"There is no flag {parts[0]}. Add --help to see the flags.");

            var value =
                parts.Length == 2 ? parts[1]
                : flag is { Value: null } ? "true"
                : i + 1 < arguments.Count && !arguments[i + 1].StartsWith("--", StringComparison.Ordinal)
                    ? arguments[++i]
                : "";
            if (value.Length == 0)
                throw new ArgumentException($"{parts[0]} needs a value.");
            var setting = flag?.Setting ?? parts[0].TrimStart('-');
            settings[flag is { Repeatable: true } ? $"{setting}:flag{i}" : setting] = value;
        }

        return settings;
    }
}
