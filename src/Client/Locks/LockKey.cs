using System.Globalization;

namespace Sluice;

/// <summary>
/// A lock's key: text of 1 to 1,024 characters, case-sensitive. Numbers and ids become the same text in every culture.
/// </summary>
public readonly record struct LockKey
{
    private readonly string? _text;

    private LockKey(string? text) => _text = text;

    /// <summary>The key is the text itself.</summary>
    public static implicit operator LockKey(string key) => new(key);

    /// <summary>The key is the number's digits, so <c>42</c> and <c>"42"</c> are one key.</summary>
    public static implicit operator LockKey(long key) => new(key.ToString(CultureInfo.InvariantCulture));

    /// <summary>The key is the id in lower case, with hyphens.</summary>
    public static implicit operator LockKey(Guid key) => new(key.ToString());

    /// <summary>Makes a key such as <c>account:42</c>. Dates and times are written in their round-trip form.</summary>
    public static LockKey Of<T>(string kind, T id)
        where T : IFormattable
    {
        var isDateOrTime = id is DateTime or DateTimeOffset or DateOnly or TimeOnly;
        var format = isDateOrTime ? "O" : null;
        return new LockKey($"{kind}:{id.ToString(format, CultureInfo.InvariantCulture)}");
    }

    /// <summary>The key's text.</summary>
    public override string ToString() => _text ?? "";

    internal string Checked() => Require.Key(_text);
}
