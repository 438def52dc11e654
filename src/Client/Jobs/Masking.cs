using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>Hides the credentials that people type into a job's settings. Placeholders stay, since they hold none.</summary>
internal static partial class Masking
{
    private const string Mask = "***";
    private const string Words = "key|token|secret|passw|pwd|auth|credential|sig|session|cookie";

    /// <summary>Any other header may be a credential.</summary>
    public static readonly HashSet<string> HarmlessHeaders = new(
        ["Accept", "Accept-Language", "Content-Type", "Idempotency-Key", "Range", "User-Agent"],
        StringComparer.OrdinalIgnoreCase
    );

    public static string? Settings(string? json)
    {
        try
        {
            return json is null ? null : JobJson.Write(Hide(JsonNode.Parse(json), "", ""));
        }
        catch (Exception error) when (error is JsonException or ArgumentException or InvalidOperationException)
        {
            return JobJson.Write(Mask);
        }
    }

    public static string Header(string name, string value) => HarmlessHeaders.Contains(name) ? value : Whole(value);

    /// <summary>Hides a URL's user and password, and the values of parameters and JSON fields that are named like credentials.</summary>
    public static string Text(string text) =>
        Pair().Replace(UserInfo().Replace(text, Mask), match => Whole(match.Value));

    /// <summary>Whether a header is a credential for certain, and so does not tell one request from another.</summary>
    public static bool IsCredential(string header) =>
        CredentialName().IsMatch(header) && !HarmlessHeaders.Contains(header);

    /// <summary>Hides only what is a credential for certain.</summary>
    public static string CertainOnly(string url) =>
        CertainParameter().Replace(UserInfo().Replace(url, Mask), match => Whole(match.Value));

    private static string Whole(string value) => Harmless().IsMatch(value) ? value : Mask;

    private static JsonNode? Hide(JsonNode? node, string name, string parent) =>
        node switch
        {
            JsonObject fields => new JsonObject(
                fields.Select(field => KeyValuePair.Create(field.Key, Hide(field.Value, field.Key, name)))
            ),
            JsonArray values => new JsonArray([
                .. values.Select(
                    (value, i) =>
                        Hide(value, i > 0 && values[i - 1]?.ToString() is ['-', ..] flag ? flag : name, parent)
                ),
            ]),
            _ when node?.GetValueKind() != JsonValueKind.String => node?.DeepClone(),
            _ when parent.Equals("headers", StringComparison.OrdinalIgnoreCase) => Header(name, node.ToString()),
            _ => Suspicious().IsMatch(name) ? Whole(node.ToString()) : Text(node.ToString()),
        };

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

    [GeneratedRegex(
        $$"""(?<=({{Words}})[\w.-]{0,32}=)[^&#\s]+|(?<=({{Words}})[\w.-]{0,32}"\s{0,4}:\s{0,4}")(\\.|[^"\\])+|(?<=\b(Bearer|Basic) )\S+|(?<=\A[\w.-]{0,32}({{Words}})[\w.-]{0,32}: ?)(?!\s*(Bearer|Basic) )\S.*""",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex Pair();

    [GeneratedRegex(@"\A((Bearer|Basic|Token) )?\{\{[^{}]*\}\}\z", RegexOptions.IgnoreCase)]
    private static partial Regex Harmless();
}
