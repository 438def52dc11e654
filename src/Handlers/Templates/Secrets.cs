using Microsoft.Extensions.Configuration;

namespace Sluice.Jobs;

/// <summary>
/// Reads the secrets of one attempt from this silo's settings, and keeps them out of what that attempt records.
/// </summary>
internal sealed class Secrets(IConfiguration configuration)
{
    private Dictionary<string, string>? _used;

    public IEnumerable<string> UsedNames => _used?.Keys ?? Enumerable.Empty<string>();

    public string Read(string name)
    {
        var value = configuration[$"{SluiceOptions.Section}:Secrets:{name}"];
        if (string.IsNullOrEmpty(value))
        {
            throw new ArgumentException(
                $"the secret '{name}' is not set; give the worker the setting Sluice:Secrets:{name}, "
                    + $"such as in the environment variable Sluice__Secrets__{name}"
            );
        }

        _used ??= [];
        _used[name] = value;
        return value;
    }

    /// <exception cref="ArgumentException">One of the secrets is not set.</exception>
    public void Require(IEnumerable<Placeholder> placeholders)
    {
        foreach (var secret in placeholders.Where(placeholder => placeholder.IsSecret))
            Read(secret.Name);
    }

    /// <summary>A server may repeat a secret in its reply, in the form in which it was sent.</summary>
    public string Mask(string text)
    {
        if (_used is null)
            return text;

        foreach (var secret in _used.Values)
        {
            var asInUrl = Uri.EscapeDataString(secret);
            var asInJson = JobJson.Write(secret)[1..^1];
            text = Hide(text, secret);
            text = Hide(text, asInUrl);
            text = Hide(text, asInJson);
        }

        return text;
    }

    public bool AppearIn(string text) => Mask(text) != text;

    private static string Hide(string text, string secret) => text.Replace(secret, "***", StringComparison.Ordinal);
}
