using Microsoft.Extensions.DependencyInjection;
using Sluice.Limits;

namespace Sluice;

/// <summary>Puts an <see cref="HttpClient"/> under a limit.</summary>
public static class HttpClientLimitExtensions
{
    /// <summary>Makes every request of this client wait for a permit, and a <c>Retry-After</c> pause every caller of the limit.</summary>
    /// <param name="builder">The client's builder.</param>
    /// <param name="limit">The limit's name.</param>
    /// <param name="rules">Its rules. With none, the limit keeps the rules that it has.</param>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    public static IHttpClientBuilder AddSluiceLimit(this IHttpClientBuilder builder, string limit, params string[] rules)
    {
        Require.Name(limit, "limit's name");
        var declared = Rule.ParseAll(rules).Length == 0;
        return builder.AddHttpMessageHandler(services =>
        {
            var limits = services.GetRequiredService<SluiceClient>().Limits;
            return new LimitHandler(limits, limit, async cancellationToken =>
            {
                if (!declared)
                    await limits.SetAsync(limit, rules, cancellationToken);
                declared = true;
            });
        });
    }
}
