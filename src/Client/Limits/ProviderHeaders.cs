using System.Text.RegularExpressions;

namespace Sluice.Limits;

/// <summary>
/// Reads how providers say "slow down", and what is left of their quotas. What cannot be read, or is negative, is
/// ignored.
/// </summary>
internal static partial class ProviderHeaders
{
    private const int Forbidden = 403;
    private const int TooManyRequests = 429;
    private const int Unavailable = 503;
    private const int Overloaded = 529;

    /// <summary>
    /// Each row: the cost, the header with what remains, and the headers with when it resets, best first.
    /// </summary>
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
        var headers = HeadersAboutLimits(response);
        if (headers is null && status is not (TooManyRequests or Overloaded))
            return null;

        // The provider's dates are read against the provider's own clock.
        now = response.Headers.Date ?? now;
        headers ??= [];
        var remaining = TightestQuotas(headers, now);
        var asked = AskedWait(headers, now);
        var spent = Array.FindAll(remaining, quota => quota.Amount == 0);

        var isThrottle = status switch
        {
            TooManyRequests or Overloaded => true,
            Unavailable => asked is not null,
            Forbidden => asked is not null || spent.Length > 0,
            _ => false,
        };
        if (!isThrottle)
            return remaining.Length == 0 ? null : new PermitReport { Remaining = remaining };

        return new PermitReport
        {
            Throttled = true,
            RetryAfter = asked ?? spent.Max(quota => quota.ResetsIn),
            Remaining = asked is null ? remaining : [.. remaining.Except(spent)],
            Cause = $"HTTP {status}",
        };
    }

    /// <returns>Null if there are none.</returns>
    private static Dictionary<string, string>? HeadersAboutLimits(HttpResponseMessage response)
    {
        Dictionary<string, string>? headers = null;
        foreach (var (name, values) in response.Headers.NonValidated)
        {
            if (!IsAboutLimits(name))
                continue;

            headers ??= new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);
            headers[name] = values.ToString().Trim();
        }

        return headers;
    }

    private static bool IsAboutLimits(string header) =>
        header.Contains("limit", StringComparison.OrdinalIgnoreCase)
        || header.Contains("retry", StringComparison.OrdinalIgnoreCase);

    private static TimeSpan? AskedWait(Dictionary<string, string> headers, DateTimeOffset now) =>
        HeaderValues.Milliseconds(headers.GetValueOrDefault("retry-after-ms"))
        ?? HeaderValues.Milliseconds(headers.GetValueOrDefault("x-ms-retry-after-ms"))
        ?? HeaderValues.RetryAfter(headers.GetValueOrDefault("retry-after"), now);

    /// <summary>For each cost, the quota with the least left; of equals, the one that resets last.</summary>
    private static RemainingQuota[] TightestQuotas(Dictionary<string, string> headers, DateTimeOffset now)
    {
        var byCost = Quotas(headers, now).GroupBy(quota => quota.Cost);
        return [.. byCost.Select(Tightest)];

        static RemainingQuota Tightest(IEnumerable<RemainingQuota> quotas) =>
            quotas.OrderBy(quota => quota.Amount).ThenByDescending(quota => quota.ResetsIn).First();
    }

    private static IEnumerable<RemainingQuota> Quotas(Dictionary<string, string> headers, DateTimeOffset now)
    {
        foreach (var (cost, remaining, reset) in Pairs)
        {
            if (HeaderValues.Number(headers.GetValueOrDefault(remaining)) is { } amount)
                yield return new RemainingQuota((long)amount, FirstReset(headers, reset, now), cost);
        }

        foreach (var text in SplitDraftQuotas(headers.GetValueOrDefault("ratelimit", "")))
        {
            if (DraftQuota(text) is { } quota)
                yield return quota;
        }

        if (ShopifyQuota(headers.GetValueOrDefault("x-shopify-shop-api-call-limit")) is { } bucket)
            yield return bucket;
    }

    private static TimeSpan? FirstReset(Dictionary<string, string> headers, string[] names, DateTimeOffset now)
    {
        foreach (var name in names)
        {
            if (HeaderValues.Reset(headers.GetValueOrDefault(name), now) is { } reset)
                return reset;
        }

        return null;
    }

    /// <summary>
    /// Splits the IETF's <c>RateLimit</c> header. Draft 07 has one quota, with commas between its fields. Later drafts
    /// have commas between quotas.
    /// </summary>
    private static string[] SplitDraftQuotas(string header)
    {
        var unquoted = Quoted().Replace(header, "");
        var isDraft07 = unquoted.Contains("remaining", StringComparison.OrdinalIgnoreCase);
        return isDraft07 ? [unquoted] : unquoted.Split(',');
    }

    /// <summary>Reads <c>remaining=5, reset=30</c> or <c>;r=5;t=30</c>.</summary>
    private static RemainingQuota? DraftQuota(string text)
    {
        var fields = text.Split(',', ';').Select(field => field.Split('=', 2, StringSplitOptions.TrimEntries));
        var pairs = fields.Where(pair => pair.Length == 2).ToList();
        if (HeaderValues.Number(Value("r", "remaining")) is not { } amount)
            return null;
        return new RemainingQuota((long)amount, HeaderValues.Seconds(Value("t", "reset")));

        string? Value(params string[] names) =>
            pairs.Find(pair => names.Contains(pair[0], StringComparer.OrdinalIgnoreCase))?[1];
    }

    /// <summary>Reads <c>32/40</c>: how much is used, of how much.</summary>
    private static RemainingQuota? ShopifyQuota(string? header)
    {
        if (header?.Split('/') is not [var used, var size])
            return null;

        var left = HeaderValues.Number(size) - HeaderValues.Number(used);
        return left is null ? null : new RemainingQuota((long)Math.Max(0, left.Value));
    }

    [GeneratedRegex("\"[^\"]*\"")]
    private static partial Regex Quoted();
}
