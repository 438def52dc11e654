using System.Globalization;

namespace Sluice;

/// <summary>Lengths of time as people write them in rules and flags: <c>500ms</c>, <c>30s</c>, <c>5min</c>.</summary>
internal static class Duration
{
    public static (TimeSpan Length, string Name)? Unit(string word) =>
        word.ToLowerInvariant() switch
        {
            "ms" => (TimeSpan.FromMilliseconds(1), "ms"),
            "s" or "sec" or "second" or "seconds" => (TimeSpan.FromSeconds(1), "s"),
            "m" or "min" or "minute" or "minutes" => (TimeSpan.FromMinutes(1), "min"),
            "h" or "hr" or "hour" or "hours" => (TimeSpan.FromHours(1), "h"),
            "d" or "day" or "days" => (TimeSpan.FromDays(1), "day"),
            _ => null,
        };

    /// <summary>Reads a number and a unit. Only zero needs no unit.</summary>
    public static TimeSpan? Parse(string text)
    {
        text = text.Trim();
        if (text == "0")
            return TimeSpan.Zero;
        var split = text.TakeWhile(c => char.IsAsciiDigit(c) || c == '.').Count();
        return
            split > 0
            && double.TryParse(text.AsSpan(0, split), CultureInfo.InvariantCulture, out var number)
            && Unit(text[split..].Trim()) is var (unit, _)
            && number < TimeSpan.MaxValue / unit
            ? unit * number
            : null;
    }

    public static string Format(TimeSpan time) =>
        time.TotalSeconds switch
        {
            < 1 => FormattableString.Invariant($"{time.TotalMilliseconds:0}ms"),
            < 60 => FormattableString.Invariant($"{time.TotalSeconds:0.#}s"),
            < 3600 => FormattableString.Invariant($"{time.Minutes}min {time.Seconds}s"),
            _ => FormattableString.Invariant($"{(long)time.TotalHours}h {time.Minutes}min"),
        };
}
