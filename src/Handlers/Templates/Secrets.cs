using Microsoft.Extensions.Configuration;

namespace Sluice.Jobs;

/// <summary>Reads the secrets of one attempt from this silo's settings, and keeps them out of what that attempt records.</summary>
internal sealed class Secrets(IConfiguration configuration)
{
    private Dictionary<string, string>? _used;

    public IEnumerable<string> UsedNames => _used?.Keys ?? Enumerable.Empty<string>();

    public string Read(string name) =>
        (_used ??= [])[name] = configuration[$"{SluiceOptions.Section}:Secrets:{name}"] is { Length: > 0 } value
            ? value
            : throw new ArgumentException(
                $"the secret '{name}' is not set; give the worker the setting Sluice:Secrets:{name}, such as in the environment variable Sluice__Secrets__{name}"
            );

    /// <exception cref="ArgumentException">One of the secrets is not set.</exception>
    public void Require(IEnumerable<Placeholder> placeholders)
    {
        foreach (var secret in placeholders.Where(placeholder => placeholder.IsSecret))
            Read(secret.Name);
    }

    /// <summary>A server may repeat a secret in its reply, in the form in which it was sent.</summary>
    public string Mask(string text)
    {
        foreach (var secret in _used?.Values ?? Enumerable.Empty<string>())
        {
            foreach (var form in (string[])[secret, Uri.EscapeDataString(secret), JobJson.Write(secret)[1..^1]])
                text = text.Replace(form, "***", StringComparison.Ordinal);
        }

        return text;
    }
}
