using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using System.Text;

namespace Sluice;

/// <summary>The argument checks that the client and the grains share, so that both refuse in the same words.</summary>
internal static class Require
{
    public const int MaxKeyLength = 1024;
    public const int MaxNameLength = 256;

    /// <summary>Checks a lock key or an item's key.</summary>
    public static string Key([NotNull] string? key) => Text(key, "key", MaxKeyLength);

    /// <summary>Checks an id or a name, such as "account id".</summary>
    public static string Name([NotNull] string? name, string what) => Text(name, what, MaxNameLength);

    public static void NameOrNull(string? name, string what)
    {
        if (name is not null)
            Name(name, what);
    }

    public static string Text([NotNull] string? text, string what, int maxLength)
    {
        if (text is null)
            throw new ArgumentNullException(what, $"The {what} is null.");
        if (text.Length == 0)
            throw new ArgumentException($"The {what} is empty.");
        if (text.Length > maxLength)
            throw new ArgumentException($"The {what} has {text.Length} characters; the most is {maxLength}.");

        // Orleans sends text as UTF-8, which would turn different broken strings into the same one.
        if (!IsUnicode(text))
            throw new ArgumentException($"The {what} is not valid Unicode: it holds half of a surrogate pair.");
        return text;
    }

    public static T Between<T>(T value, T least, T most, string what)
        where T : IComparable<T>
    {
        if (value.CompareTo(least) >= 0 && value.CompareTo(most) <= 0)
            return value;

        var message = FormattableString.Invariant($"{what} must be between {least} and {most}, but is {value}.");
        throw new ArgumentOutOfRangeException(paramName: null, message);
    }

    public static bool IsUnicode(ReadOnlySpan<char> text)
    {
        while (true)
        {
            var surrogate = text.IndexOfAnyInRange('\ud800', '\udfff');
            if (surrogate < 0)
                return true;
            if (Rune.DecodeFromUtf16(text[surrogate..], out _, out var length) != OperationStatus.Done)
                return false;

            text = text[(surrogate + length)..];
        }
    }
}
