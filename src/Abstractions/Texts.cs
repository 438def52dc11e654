using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;

namespace Sluice;

/// <summary>Short forms of long texts.</summary>
internal static class Texts
{
    /// <summary>Marks the cut, and does not make it inside a character.</summary>
    [return: NotNullIfNotNull(nameof(text))]
    public static string? Cut(this string? text, int most)
    {
        if (text is null || text.Length <= most)
            return text;

        var end = char.IsLowSurrogate(text[most]) ? most - 1 : most;
        return text[..end] + "…";
    }

    /// <summary>
    /// The first bytes of the text's SHA-256, in hex. Stored names are made from it, so it never changes.
    /// </summary>
    public static string Digest(this string text, int bytes) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, bytes);
}
