using System.Globalization;
using static System.FormattableString;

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

        var numberLength = text.TakeWhile(c => char.IsAsciiDigit(c) || c == '.').Count();
        if (!double.TryParse(text.AsSpan(0, numberLength), CultureInfo.InvariantCulture, out var number))
            return null;

        if (Unit(text[numberLength..].Trim()) is not { } unit)
            return null;

        var fits = number < TimeSpan.MaxValue / unit.Length;
        return fits ? unit.Length * number : null;
    }

    public static string Format(TimeSpan time) =>
        time.TotalSeconds switch
        {
            < 1 => Invariant($"{time.TotalMilliseconds:0}ms"),
            < TimeSpan.SecondsPerMinute => Invariant($"{time.TotalSeconds:0.#}s"),
            < TimeSpan.SecondsPerHour => Invariant($"{time.Minutes}min {time.Seconds}s"),
            _ => Invariant($"{(long)time.TotalHours}h {time.Minutes}min"),
        };
}
