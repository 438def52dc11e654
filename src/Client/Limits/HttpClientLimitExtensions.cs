using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Http;
using Sluice.Limits;

namespace Sluice;

/// <summary>Puts an <see cref="HttpClient"/> under a limit.</summary>
public static class HttpClientLimitExtensions
{
    /// <summary>
    /// Makes every request, retry and redirect of this client wait for a permit, and tells the limit what the provider
    /// answers. The client's <see cref="HttpClient.Timeout"/> then counts from each permit, and not while waiting for
    /// one.
    /// </summary>
    /// <param name="builder">The client's builder. A client has one limit.</param>
    /// <param name="limit">The limit's name.</param>
    /// <param name="rules">
    /// The rules that this deployment declares. With none, the limit keeps the rules that it has.
    /// </param>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    public static IHttpClientBuilder AddSluiceLimit(
        this IHttpClientBuilder builder,
        string limit,
        params string[] rules
    ) => builder.AddSluiceLimit(limit, new HttpLimitOptions { Permit = new() { Rules = rules } });

    /// <summary>
    /// Like the other form, with a limit or costs chosen for each request, a longest wait, or a reader of replies.
    /// </summary>
    /// <exception cref="ArgumentException">An option is out of bounds.</exception>
    public static IHttpClientBuilder AddSluiceLimit(
        this IHttpClientBuilder builder,
        string limit,
        HttpLimitOptions options
    )
    {
        Require.Name(limit, "limit's name");

        // A request is made only to check the options now, and not at the first call.
        options.Permit.NewRequest(inJob: false);

        // After all other configuration, so that this handler is inside any that retries, in whichever order they were
        // added.
        builder.Services.PostConfigure<HttpClientFactoryOptions>(builder.Name, factory =>
            PutUnderLimit(factory, limit, options)
        );
        return builder;
    }

    private static void PutUnderLimit(HttpClientFactoryOptions factory, string limit, HttpLimitOptions options)
    {
        // The client's own timeout would count the wait for a permit, so the handler keeps it instead.
        var timeout = Timeout.InfiniteTimeSpan;
        factory.HttpClientActions.Add(client =>
        {
            timeout = client.Timeout;
            client.Timeout = Timeout.InfiniteTimeSpan;
        });

        factory.HttpMessageHandlerBuilderActions.Add(handlers =>
        {
            ThrowIfLimited(handlers);
            var limits = handlers.Services.GetRequiredService<SluiceClient>().Limits;
            var handler = new LimitHandler(
                limits: limits,
                limit: limit,
                options: options,
                timeout: () => timeout,
                mostRedirects: Redirects.TakeOver(handlers.PrimaryHandler)
            );
            handlers.AdditionalHandlers.Add(handler);
        });
    }

    /// <summary>Under two limits, a permit of the first would go stale during the wait for the second.</summary>
    private static void ThrowIfLimited(HttpMessageHandlerBuilder handlers)
    {
        if (!handlers.AdditionalHandlers.OfType<LimitHandler>().Any())
            return;

        throw new InvalidOperationException(
            $"AddSluiceLimit was called twice for the HttpClient '{handlers.Name}'. Give one limit all of the rules."
        );
    }
}
