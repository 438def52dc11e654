using System.Globalization;
using System.Net.Http.Headers;
using System.Text.RegularExpressions;

namespace Sluice.Limits;

/// <summary>Reads how providers say "slow down", and what is left of their quotas. What cannot be read, or is negative, is ignored.</summary>
internal static partial class ProviderHeaders
{
    /// <summary>Each row: the cost, the header with what remains, and the headers with when it resets, best first.</summary>
    private static readonly (string Cost, string Remaining, string[] Reset)[] Pairs =
    [
        (Costs.Calls, "ratelimit-remaining", ["ratelimit-reset"]),
        (Costs.Calls, "x-ratelimit-remaining", ["x-ratelimit-reset-after", "x-ratelimit-reset"]),
        (Costs.Calls, "x-rate-limit-remaining", ["x-rate-limit-reset"]),
        (Costs.Calls, "x-ratelimit-remaining-requests", ["x-ratelimit-reset-requests"]),
        ("tokens", "x-ratelimit-remaining-tokens", ["x-ratelimit-reset-tokens"]),
        (Costs.Calls, "anthropic-ratelimit-requests-remaining", ["anthropic-ratelimit-requests-reset"]),
        ("tokens", "anthropic-ratelimit-tokens-remaining", ["anthropic-ratelimit-tokens-reset"]),
    ];

    /// <returns>Null if the reply says nothing about limits.</returns>
    public static PermitReport? Read(HttpResponseMessage response, DateTimeOffset now)
    {
        var status = (int)response.StatusCode;
        Dictionary<string, string>? headers = null;
        foreach (var (name, values) in response.Headers.NonValidated)
        {
            if (
                name.Contains("limit", StringComparison.OrdinalIgnoreCase)
                || name.Contains("retry", StringComparison.OrdinalIgnoreCase)
            )
                (headers ??= new(StringComparer.OrdinalIgnoreCase))[name] = values.ToString().Trim();
        }

        if (headers is null && status is not (429 or 529))
            return null;

        // The provider's dates are read against the provider's own clock.
        now = response.Headers.Date ?? now;
        headers ??= [];
        RemainingQuota[] remaining =
        [
            .. Quotas(headers, now)
                .GroupBy(quota => quota.Cost)
                .Select(cost => cost.OrderBy(quota => quota.Amount).ThenByDescending(quota => quota.ResetsIn).First()),
        ];
        var asked = Seconds(Number(headers.GetValueOrDefault("retry-after-ms")) / 1000)
            ?? Seconds(Number(headers.GetValueOrDefault("x-ms-retry-after-ms")) / 1000)
            ?? RetryAfter(headers.GetValueOrDefault("retry-after"), now);
        var spent = Array.FindAll(remaining, quota => quota.Amount == 0);
        if (
            status is not (429 or 529)
            && !(status is 403 or 503 && asked is not null)
            && !(status == 403 && spent.Length > 0)
        )
            return remaining.Length == 0 ? null : new() { Remaining = remaining };

        return new()
        {
            Throttled = true,
            RetryAfter = asked ?? spent.Max(quota => quota.ResetsIn),
            Remaining = asked is null ? remaining : [.. remaining.Except(spent)],
            Cause = $"HTTP {status}",
        };
    }

    private static IEnumerable<RemainingQuota> Quotas(Dictionary<string, string> headers, DateTimeOffset now)
    {
        foreach (var (cost, remaining, reset) in Pairs)
        {
            if (Number(headers.GetValueOrDefault(remaining)) is { } amount)
                yield return new(
                    (long)amount,
                    reset
                        .Select(name => Reset(headers.GetValueOrDefault(name), now))
                        .FirstOrDefault(time => time is not null),
                    cost
                );
        }

        // Draft 07 has one quota, with commas between its fields. Later drafts have commas between quotas.
        var field = Quoted().Replace(headers.GetValueOrDefault("ratelimit", ""), "");
        foreach (
            var quota in field.Contains("remaining", StringComparison.OrdinalIgnoreCase) ? [field] : field.Split(',')
        )
        {
            var pairs = quota
                .Split(',', ';')
                .Select(pair => pair.Split('=', 2, StringSplitOptions.TrimEntries))
                .Where(pair => pair.Length == 2)
                .ToList();
            double? Value(params string[] names) =>
                Number(pairs.Find(pair => names.Contains(pair[0], StringComparer.OrdinalIgnoreCase))?[1]);
            if (Value("r", "remaining") is { } amount)
                yield return new((long)amount, Seconds(Value("t", "reset")));
        }

        if (
            headers.GetValueOrDefault("x-shopify-shop-api-call-limit")?.Split('/') is [var used, var size]
            && Number(size) - Number(used) is { } left
        )
            yield return new((long)Math.Max(0, left));
    }

    private static TimeSpan? RetryAfter(string? text, DateTimeOffset now) =>
        Seconds(Number(text))
        ?? (RetryConditionHeaderValue.TryParse(text, out var value) ? Until(value.Date, now) : null);

    /// <summary>Seconds from now, seconds or milliseconds since 1970, a length such as <c>6m0s</c>, or an RFC 3339 time.</summary>
    private static TimeSpan? Reset(string? text, DateTimeOffset now)
    {
        if (Number(text) is { } number)
            return number < 1e9
                ? Seconds(number)
                : Until(DateTimeOffset.UnixEpoch + Seconds(number < 1e11 ? number : number / 1000), now);
        if (text is null or { Length: > 64 })
            return null;
        if (Lengths().Match(text) is { Success: true } match)
            return Seconds(match.Groups["part"].Captures.Sum(part => Duration.Parse(part.Value)?.TotalSeconds ?? 0));
        return
            text.Contains('T', StringComparison.Ordinal)
            && DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var time)
            ? Until(time, now)
            : null;
    }

    private static TimeSpan? Until(DateTimeOffset? time, DateTimeOffset now) => time >= now ? time - now : null;

    private static TimeSpan? Seconds(double? seconds) =>
        seconds is { } value ? TimeSpan.FromSeconds(Math.Min(value, 1e11)) : null;

    private static double? Number(string? text) =>
        double.TryParse(text?.Trim(), NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var number)
        && double.IsFinite(number)
            ? Math.Min(number, 1e14)
            : null;

    [GeneratedRegex(@"\A(?<part>[0-9]+(\.[0-9]+)?(ms|s|m|h|d))+\z")]
    private static partial Regex Lengths();

    [GeneratedRegex("\"[^\"]*\"")]
    private static partial Regex Quoted();
}
