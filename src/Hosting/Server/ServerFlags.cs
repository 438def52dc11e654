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
    private const int FlagColumnWidth = 26;

    public static readonly ServerFlag[] All =
    [
        new("--data", "DIR", "The folder of the store, for a single node. Default: .sluice"),
        new("--postgres", "CONNECTION", "Join a cluster on PostgreSQL: Npgsql's keywords, or a postgres:// URL."),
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
            "Runs a Sluice silo. Each flag is also a setting: "
                + "--silo-port is Sluice:SiloPort, or the variable Sluice__SiloPort.\n\n"
        );
        foreach (var flag in All)
            help.Append($"  {flag.Name} {flag.Value}".PadRight(FlagColumnWidth)).AppendLine(flag.Description);
        return help.ToString();
    }

    /// <summary>Turns flags into settings. Any other setting can be given as <c>--Section:Name value</c>.</summary>
    public static Dictionary<string, string?> Read(IReadOnlyList<string> arguments)
    {
        Dictionary<string, string?> settings = new(StringComparer.OrdinalIgnoreCase);
        for (var i = 0; i < arguments.Count; i++)
        {
            var parts = arguments[i].Split('=', 2);
            var name = parts[0];
            var flag = Find(name, position: i + 1);

            var value = "";
            if (parts.Length == 2)
            {
                value = parts[1];
            }
            else if (flag is { Value: null })
            {
                value = "true";
            }
            else if (IsValueAt(arguments, i + 1))
            {
                i++;
                value = arguments[i];
            }

            if (value.Length == 0)
                throw new ArgumentException($"{name} needs a value.");

            // Each entry of a list needs a key of its own.
            var setting = flag?.Setting ?? name.TrimStart('-');
            var key = flag is { Repeatable: true } ? $"{setting}:flag{i}" : setting;
            settings[key] = value;
        }

        return settings;
    }

    /// <returns>The flag; null for a setting that is given as <c>--Section:Name</c>.</returns>
    /// <exception cref="ArgumentException">It is neither.</exception>
    private static ServerFlag? Find(string name, int position)
    {
        // What is not a flag may be a piece of a connection string, and is not repeated.
        if (!name.StartsWith('-'))
            throw new ArgumentException(
                $"Argument {position} is not a flag. Put quotes around a value that has spaces. "
                    + "Add --help to see the flags."
            );

        var flag = Array.Find(All, known => known.Name == name);
        if (flag is null && !name.Contains(':', StringComparison.Ordinal))
            throw new ArgumentException($"There is no flag {name}. Add --help to see the flags.");
        return flag;
    }

    private static bool IsValueAt(IReadOnlyList<string> arguments, int index) =>
        index < arguments.Count && !arguments[index].StartsWith("--", StringComparison.Ordinal);
}
