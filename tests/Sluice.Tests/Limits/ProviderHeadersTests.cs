using System.Net;
using Sluice.Limits;

namespace Sluice.Tests.Limits;

public sealed class ProviderHeadersTests
{
    // Noon is 1894708800 in epoch seconds.
    [Theory]
    [InlineData(429, "Retry-After: 2.0", "throttled 2")]
    [InlineData(503, "Retry-After: Tue, 15 Jan 2030 12:00:30 GMT", "throttled 30")]
    [InlineData(429, "Retry-After: Tuesday, 15-Jan-30 12:00:30 GMT", "throttled 30")]
    [InlineData(429, "Retry-After: Tue Jan 15 12:00:30 2030|Date: Tue, 15 Jan 2030 12:00:20 GMT", "throttled 10")]
    [InlineData(429, "Retry-After: 5|RateLimit-Remaining: 0|RateLimit-Reset: 50", "throttled 5")]
    [InlineData(429, "Retry-After: -5", "throttled")]
    [InlineData(429, "Retry-After: soon", "throttled")]
    [InlineData(429, "", "throttled")]
    [InlineData(529, "", "throttled")]
    [InlineData(503, "", null)]
    [InlineData(403, "", null)]
    [InlineData(200, "Retry-After: 5", null)]
    [InlineData(200, "RateLimit-Limit: 10|RateLimit-Remaining: 1|RateLimit-Reset: 50", "1 calls 50")]
    [InlineData(200, "RateLimit: limit=100, remaining=50, reset=5", "50 calls 5")]
    [InlineData(
        200,
        "RateLimit: \"a,r=1\";r=50;t=30, \"burst\";r=7;t=2|RateLimit-Policy: \"burst\";q=100;w=60",
        "7 calls 2"
    )]
    [InlineData(403, "x-ratelimit-remaining: 0|x-ratelimit-reset: 1894708860", "throttled 60 0 calls 60")]
    [InlineData(403, "x-ratelimit-remaining: 9|x-ratelimit-reset: 1894708860", "9 calls 60")]
    [InlineData(403, "retry-after: 60", "throttled 60")]
    [InlineData(
        200,
        "X-RateLimit-Remaining: 3|X-RateLimit-Reset: 1894708801.123|X-RateLimit-Reset-After: 64.57",
        "3 calls 64.57"
    )]
    [InlineData(429, "x-rate-limit-remaining: 0|x-rate-limit-reset: 1894708900", "throttled 100 0 calls 100")]
    [InlineData(429, "retry-after-ms: 1500|Retry-After: 2|x-ratelimit-remaining-requests: -1", "throttled 1.5")]
    [InlineData(503, "x-ms-retry-after-ms: 250", "throttled 0.25")]
    [InlineData(
        200,
        "x-ratelimit-remaining-requests: 59|x-ratelimit-reset-requests: 12ms|x-ratelimit-remaining-tokens: "
            + "900|x-ratelimit-reset-tokens: 6m0s",
        "59 calls 0.012 900 tokens 360"
    )]
    [InlineData(
        200,
        "anthropic-ratelimit-tokens-remaining: 800|anthropic-ratelimit-tokens-reset: 2030-01-15T12:00:07Z",
        "800 tokens 7"
    )]
    [InlineData(200, "X-Shopify-Shop-Api-Call-Limit: 32/40", "8 calls")]
    public void Every_providers_form_is_read(int status, string headers, string? expected)
    {
        using var response = new HttpResponseMessage((HttpStatusCode)status);
        foreach (
            var header in headers.Split('|', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split(": ", 2))
        )
            response.Headers.TryAddWithoutValidation(header[0], header[1]);
        var report = ProviderHeaders.Read(response, Noon);
        object?[] said =
        [
            report?.Throttled == true ? "throttled" : null,
            report?.RetryAfter?.TotalSeconds,
            .. report?.Remaining!.SelectMany(quota =>
                (object?[])[quota.Amount, quota.Cost, quota.ResetsIn?.TotalSeconds]
            ) ?? [],
        ];
        Assert.Equal(
            expected,
            report is null
                ? null
                : string.Join(' ', said.OfType<object>().Select(part => FormattableString.Invariant($"{part:0.###}")))
        );
    }
}
