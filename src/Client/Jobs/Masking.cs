using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>
/// Hides the credentials that people type into a job's settings. Placeholders stay, since they hold none.
/// </summary>
internal static partial class Masking
{
    private const string Mask = "***";
    private const string Words = "key|token|secret|passw|pwd|auth|credential|sig|session|cookie";

    /// <summary>The rest of a name, from a word that makes it look like a credential's.</summary>
    private const string SuspiciousName = "(" + Words + @")[\w.-]{0,32}";

    /// <summary>The value in <c>api_key=value</c>.</summary>
    private const string ParameterValue = "(?<=" + SuspiciousName + @"=)[^&#\s]+";

    /// <summary>The value in <c>"token": "value"</c>.</summary>
    private const string FieldValue = $$"""(?<={{SuspiciousName}}"\s{0,4}:\s{0,4}")(\\.|[^"\\])+""";

    /// <summary>The value in <c>Bearer value</c>.</summary>
    private const string SchemeValue = @"(?<=\b(Bearer|Basic) )\S+";

    /// <summary>The value in <c>X-Api-Key: value</c>, unless it begins with a scheme.</summary>
    private const string HeaderValue = @"(?<=\A[\w.-]{0,32}" + SuspiciousName + @": ?)(?!\s*(Bearer|Basic) )\S.*";

    /// <summary>Any other header may be a credential.</summary>
    public static readonly HashSet<string> HarmlessHeaders = new(
        ["Accept", "Accept-Language", "Content-Type", "Idempotency-Key", "Range", "User-Agent"],
        StringComparer.OrdinalIgnoreCase
    );

    public static string? Settings(string? json)
    {
        if (json is null)
            return null;

        try
        {
            return JobJson.Write(Hide(JsonNode.Parse(json), name: "", parent: ""));
        }
        catch (Exception error) when (error is JsonException or ArgumentException or InvalidOperationException)
        {
            return JobJson.Write(Mask);
        }
    }

    public static string Header(string name, string value) => HarmlessHeaders.Contains(name) ? value : Whole(value);

    /// <summary>
    /// Hides a URL's user and password, and the values of parameters and JSON fields that are named like credentials.
    /// </summary>
    public static string Text(string text) => HideUserAnd(SuspiciousValue(), text);

    /// <summary>Whether a header is a credential for certain, and so does not tell one request from another.</summary>
    public static bool IsCredential(string header) =>
        CredentialName().IsMatch(header) && !HarmlessHeaders.Contains(header);

    /// <summary>Hides only what is a credential for certain.</summary>
    public static string CertainOnly(string url) => HideUserAnd(CertainParameter(), url);

    private static string HideUserAnd(Regex values, string text)
    {
        var withoutUser = UserInfo().Replace(text, Mask);
        return values.Replace(withoutUser, match => Whole(match.Value));
    }

    private static string Whole(string value) => Placeholder().IsMatch(value) ? value : Mask;

    /// <summary>
    /// Copies a JSON value, which is in the field <paramref name="name"/> of the field <paramref name="parent"/>.
    /// </summary>
    private static JsonNode? Hide(JsonNode? node, string name, string parent)
    {
        if (node is JsonObject fields)
            return HideFields(fields, name);
        if (node is JsonArray values)
            return HideElements(values, name, parent);
        if (node?.GetValueKind() != JsonValueKind.String)
            return node?.DeepClone();

        var text = node.ToString();
        if (parent.Equals("headers", StringComparison.OrdinalIgnoreCase))
            return Header(name, text);
        return Suspicious().IsMatch(name) ? Whole(text) : Text(text);
    }

    private static JsonObject HideFields(JsonObject fields, string name)
    {
        JsonObject hidden = [];
        foreach (var (field, value) in fields)
            hidden.Add(field, Hide(value, field, parent: name));
        return hidden;
    }

    private static JsonArray HideElements(JsonArray values, string name, string parent)
    {
        var hidden = new JsonNode?[values.Count];
        for (var i = 0; i < values.Count; i++)
        {
            // In a command line, a value is named by the flag before it.
            var before = i > 0 ? values[i - 1]?.ToString() : null;
            var valueName = before is ['-', ..] ? before : name;
            hidden[i] = Hide(values[i], valueName, parent);
        }

        return new JsonArray(hidden);
    }

    [GeneratedRegex(Words + @"|\A(-u|--user|-p)\z", RegexOptions.IgnoreCase)]
    private static partial Regex Suspicious();

    [GeneratedRegex(
        "authorization|cookie|token|secret|(api|access|subscription|functions)-?key",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex CredentialName();

    [GeneratedRegex(@"(?<=[?&](api_?key|access_token|token|sig)=)[^&#]+", RegexOptions.IgnoreCase)]
    private static partial Regex CertainParameter();

    [GeneratedRegex(@"(?<=://)[^/?#\s]+(?=@)")]
    private static partial Regex UserInfo();

    [GeneratedRegex($"{ParameterValue}|{FieldValue}|{SchemeValue}|{HeaderValue}", RegexOptions.IgnoreCase)]
    private static partial Regex SuspiciousValue();

    [GeneratedRegex(@"\A((Bearer|Basic|Token) )?\{\{[^{}]*\}\}\z", RegexOptions.IgnoreCase)]
    private static partial Regex Placeholder();
}
