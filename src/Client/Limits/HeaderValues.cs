using System.Globalization;
using System.Net.Http.Headers;
using System.Text.RegularExpressions;

namespace Sluice.Limits;

/// <summary>
/// Reads the numbers and times in providers' headers. What cannot be read, or is negative, gives null.
/// </summary>
internal static partial class HeaderValues
{
    private const double LargestNumber = 1e14;
    private const double MostSeconds = 1e11;
    private const int LongestTimeText = 64;

    /// <summary>From here on, a number is a count of seconds since 1970, and not from now.</summary>
    private const double FirstUnixSeconds = 1e9;

    /// <summary>From here on, a number is a count of milliseconds since 1970.</summary>
    private const double FirstUnixMilliseconds = 1e11;

    public static double? Number(string? text)
    {
        if (
            !double.TryParse(text?.Trim(), NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var number)
        )
            return null;
        return double.IsFinite(number) ? Math.Min(number, LargestNumber) : null;
    }

    public static TimeSpan? Seconds(string? text) => FromSeconds(Number(text));

    public static TimeSpan? Milliseconds(string? text) => FromSeconds(Number(text) / 1000);

    /// <summary>Seconds from now, or an HTTP date.</summary>
    public static TimeSpan? RetryAfter(string? text, DateTimeOffset now)
    {
        if (Seconds(text) is { } wait)
            return wait;
        return RetryConditionHeaderValue.TryParse(text, out var value) ? Until(value.Date, now) : null;
    }

    /// <summary>
    /// Seconds from now, seconds or milliseconds since 1970, a length such as <c>6m0s</c>, or an RFC 3339 time.
    /// </summary>
    public static TimeSpan? Reset(string? text, DateTimeOffset now)
    {
        if (Number(text) is { } number)
            return ResetFromNumber(number, now);
        if (text is null or { Length: > LongestTimeText })
            return null;
        return Length(text) ?? Until(Timestamp(text), now);
    }

    private static TimeSpan? ResetFromNumber(double number, DateTimeOffset now)
    {
        if (number < FirstUnixSeconds)
            return FromSeconds(number);

        var unixSeconds = number < FirstUnixMilliseconds ? number : number / 1000;
        return Until(DateTimeOffset.UnixEpoch + FromSeconds(unixSeconds), now);
    }

    private static TimeSpan? Length(string text)
    {
        var match = Lengths().Match(text);
        if (!match.Success)
            return null;

        var parts = match.Groups["part"].Captures;
        return FromSeconds(parts.Sum(part => Duration.Parse(part.Value)?.TotalSeconds ?? 0));
    }

    private static DateTimeOffset? Timestamp(string text)
    {
        if (!text.Contains('T', StringComparison.Ordinal))
            return null;
        if (DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var time))
            return time;
        return null;
    }

    private static TimeSpan? Until(DateTimeOffset? time, DateTimeOffset now) => time >= now ? time - now : null;

    private static TimeSpan? FromSeconds(double? seconds) =>
        seconds is { } value ? TimeSpan.FromSeconds(Math.Min(value, MostSeconds)) : null;

    [GeneratedRegex(@"\A(?<part>[0-9]+(\.[0-9]+)?(ms|s|m|h|d))+\z")]
    private static partial Regex Lengths();
}
