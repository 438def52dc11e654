using System.Globalization;

namespace Sluice.Limits;

/// <summary>Reads how a provider says "slow down".</summary>
internal static class ProviderHeaders
{
    public static PermitReport? Read(HttpResponseMessage response, DateTimeOffset now)
    {
        if ((int)response.StatusCode is not (429 or 503) || !response.Headers.NonValidated.TryGetValues("Retry-After", out var values))
            return null;
        if (double.TryParse(values.ToString(), NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var seconds) && double.IsFinite(seconds))
            return new() { RetryAfter = TimeSpan.FromSeconds(Math.Min(seconds, 1e9)) };

        // The provider's date is read against the provider's own clock.
        return response.Headers.RetryAfter?.Date - (response.Headers.Date ?? now) is { Ticks: >= 0 } pause ? new() { RetryAfter = pause } : null;
    }
}
