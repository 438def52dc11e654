using Microsoft.Extensions.Configuration;

namespace Sluice.Setup;

/// <summary>
/// Finds settings that nothing reads. Silos and clients often share a configuration, so each knows the names of both.
/// </summary>
internal static class SettingNames
{
    private const string Section = SluiceClientOptions.Section;
    private const int MostTypos = 2;

    /// <summary>Without one of these, a process goes to another store or cluster than was meant.</summary>
    private static readonly string[] Decisive = ["Postgres", "Azure", "Redis", "Connect"];

    /// <summary>The user chooses the names beneath these.</summary>
    private static readonly string[] Collections = ["AllowHost", "AllowProgram", "Secrets", "SecretHosts"];

    private static readonly string[] Known =
    [
        .. Decisive,
        .. Collections,
        "Advertise",
        "ApiKey",
        "AzureClientId",
        "Bind",
        "ClusterId",
        "Data",
        "DrainTime",
        "GatewayPort",
        "LockWarning",
        "ReadOnlyKey",
        "SiloPort",
        "Tls:Authority",
        "Tls:Certificate",
        "Tls:Key",
        "Tls:Password",
        "TrustedNetwork",
        "Urls",
    ];

    /// <returns>A warning for each. It never holds a value, which may be a secret.</returns>
    public static IEnumerable<string> FindUnknown(IConfiguration configuration) =>
        FindInSection(configuration).Concat(FindOutsideSection(configuration));

    private static IEnumerable<string> FindInSection(IConfiguration configuration)
    {
        var settings = configuration.GetSection(Section).AsEnumerable(makePathsRelative: true);
        var names = settings.Where(setting => setting.Value is not null).Select(setting => setting.Key);
        foreach (var name in names.Where(name => !IsKnown(name)).Order(StringComparer.Ordinal))
        {
            var advice = FindMeant(name) is { } meant ? $"Did you mean {Section}:{meant}?" : "Correct or remove it.";
            yield return $"{Section}:{name} is not a setting, and is ignored. {advice}";
        }
    }

    /// <summary>Such as the variable <c>Sluice_Redis</c>, which lacks an underscore.</summary>
    private static IEnumerable<string> FindOutsideSection(IConfiguration configuration)
    {
        var unset = Decisive.Where(name => configuration[$"{Section}:{name}"] is null).ToList();
        foreach (var stray in configuration.GetChildren())
        {
            var letters = string.Concat(stray.Key.Where(char.IsAsciiLetter));
            if (unset.Find(name => Same(letters, Section + name)) is { } meant)
                yield return $"{stray.Key} is not a setting, and is ignored. "
                    + $"Did you mean {Section}:{meant} (the variable {Section}__{meant})?";
        }
    }

    private static bool IsKnown(string name) =>
        Known.Any(known => Same(known, name)) || Collections.Any(collection => Begins(name, $"{collection}:"));

    private static string? FindMeant(string name)
    {
        var firstPart = name.Split(':')[0];
        return FindNearest(Known, name)
            ?? FindNearest(Collections, firstPart)
            ?? Known.FirstOrDefault(known => Begins(name, known) || Begins(known, name));
    }

    private static string? FindNearest(string[] names, string name) =>
        names.Where(known => CountEdits(name, known) <= MostTypos).MinBy(known => CountEdits(name, known));

    /// <summary>The Levenshtein distance, whatever the case.</summary>
    private static int CountEdits(string from, string to)
    {
        var edits = Enumerable.Range(0, to.Length + 1).ToArray();
        foreach (var letter in from)
        {
            var before = edits.ToArray();
            edits[0]++;
            for (var i = 1; i <= to.Length; i++)
            {
                var differs = char.ToUpperInvariant(letter) != char.ToUpperInvariant(to[i - 1]);
                var byReplacing = before[i - 1] + (differs ? 1 : 0);
                var byAddingOrDropping = Math.Min(before[i], edits[i - 1]) + 1;
                edits[i] = Math.Min(byReplacing, byAddingOrDropping);
            }
        }

        return edits[^1];
    }

    private static bool Same(string one, string other) => one.Equals(other, StringComparison.OrdinalIgnoreCase);

    private static bool Begins(string text, string start) => text.StartsWith(start, StringComparison.OrdinalIgnoreCase);
}
