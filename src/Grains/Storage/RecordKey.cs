using System.Globalization;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;

namespace Sluice.Storage;

/// <summary>Names a record, in a form that no provider can confuse with another.</summary>
internal sealed class RecordKey(string kind, string name)
{
    private const int LongestSpelledOut = 160;

    public string StateName { get; } = "sluice." + kind;

    public GrainId GrainId { get; } = GrainId.Create("sluice", Encode(name));

    /// <summary>
    /// Providers fold case, replace punctuation, refuse control characters and long keys, and read hex digits as
    /// numbers. So the name gets a prefix that is not a digit, and keeps only lower-case letters, digits, '-' and '.';
    /// a long one is hashed.
    /// </summary>
    internal static string Encode(string name)
    {
        var text = new StringBuilder("k.", name.Length + 16);
        foreach (var c in name)
        {
            if (char.IsAsciiLetterLower(c) || char.IsAsciiDigit(c) || c is '-' or '.')
                text.Append(c);
            else
                text.Append(CultureInfo.InvariantCulture, $"~{(int)c:x4}");
            if (text.Length > LongestSpelledOut)
                return "h." + Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes(name.AsSpan())));
        }

        return text.ToString();
    }

    public override string ToString() => $"{kind} '{name}'";
}
