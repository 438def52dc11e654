using System.Buffers;
using System.Text;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>
/// A user's JSON value, read where it lies. Unlike a <see cref="JsonElement"/> it has no index, which for tiny values
/// is many times their size, and it does not throw at an escape that is half of a surrogate pair.
/// </summary>
/// <param name="utf8">One valid value, with no white space around it.</param>
internal readonly struct RawJson(ReadOnlyMemory<byte> utf8)
{
    private static readonly JsonReaderOptions AnyDepth = new() { MaxDepth = int.MaxValue };
    private static readonly SearchValues<byte> Punctuation = SearchValues.Create(",: \t\r\n"u8);

    public ReadOnlySpan<byte> Bytes => utf8.Span;

    public bool IsObject => Bytes[0] == '{';

    public bool IsArray => Bytes[0] == '[';

    private bool IsString => Bytes[0] == '"';

    private bool IsNull => Bytes[0] == 'n';

    private bool HasEscapes => Bytes.Contains((byte)'\\');

    private ReadOnlySpan<byte> Inside => Bytes[1..^1];

    public static RawJson Of(string json) => new(Encoding.UTF8.GetBytes(json).AsMemory().Trim(" \t\r\n"u8));

    /// <summary>A string's characters, nothing for null, and any other value as JSON.</summary>
    /// <returns>Null for a string that is not valid Unicode.</returns>
    public string? ExactText()
    {
        if (!IsString)
            return IsNull ? "" : ToString();

        try
        {
            var reader = new Utf8JsonReader(Bytes);
            reader.Read();
            return reader.GetString();
        }
        catch (InvalidOperationException)
        {
            return null;
        }
    }

    /// <summary>Likewise, but a string that is not valid Unicode keeps its escapes.</summary>
    public string Text() => ExactText() ?? Encoding.UTF8.GetString(Inside);

    /// <summary>Whether this string has these characters.</summary>
    public bool Spells(string text) =>
        HasEscapes || !Ascii.IsValid(text) ? ExactText() == text : Ascii.Equals(Inside, text);

    /// <summary>An array's elements; of an object, its names and values by turns.</summary>
    public IEnumerable<RawJson> Children()
    {
        var position = SkipPunctuation(1);
        while (position < utf8.Length - 1)
        {
            var child = At(position);
            yield return child;
            position = SkipPunctuation(position + child.Bytes.Length);
        }
    }

    public IEnumerable<(RawJson Name, RawJson Value)> Fields()
    {
        using var children = Children().GetEnumerator();
        while (children.MoveNext())
        {
            var name = children.Current;
            children.MoveNext();
            yield return (name, children.Current);
        }
    }

    /// <summary>The value or name that begins at this byte.</summary>
    public RawJson At(int position)
    {
        var reader = new Utf8JsonReader(Bytes[position..], AnyDepth);
        reader.Read();
        reader.Skip();
        return new RawJson(utf8.Slice(position, (int)reader.BytesConsumed));
    }

    /// <summary>The JSON as it was written.</summary>
    public override string ToString() => Encoding.UTF8.GetString(Bytes);

    private int SkipPunctuation(int position) => position + Bytes[position..].IndexOfAnyExcept(Punctuation);
}
