using System.Diagnostics;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>Takes a permit for every request that passes, and for every redirect, and tells the limit what the provider answered.</summary>
/// <param name="limits">The client.</param>
/// <param name="limit">The limit's name.</param>
/// <param name="options">How.</param>
/// <param name="timeout">The timeout that the HttpClient was given, which this handler keeps in its place.</param>
/// <param name="mostRedirects">How many redirects the primary handler would have followed.</param>
internal sealed class LimitHandler(
    LimitsClient limits,
    string limit,
    HttpLimitOptions options,
    Func<TimeSpan> timeout,
    int mostRedirects
) : DelegatingHandler
{
    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        for (var redirects = 0; ; redirects++)
        {
            var response = await SendOnceAsync(request, cancellationToken);
            if (
                redirects == mostRedirects
                || Redirects.Target(request.RequestUri!, request.Method, response) is not var (url, method)
            )
                return response;
            await (response.Content is PermittedContent body ? body.EndAsync() : Task.CompletedTask);
            response.Dispose();

            // As the primary handler would have.
            request.Headers.Authorization = null;
            if (method != request.Method)
                (request.Content, request.Headers.TransferEncodingChunked) = (null, null);
            (request.RequestUri, request.Method) = (url, method);
        }
    }

    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
        Blocking.Wait(() => SendAsync(request, cancellationToken));

    private async Task<HttpResponseMessage> SendOnceAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        var permit = await AcquireAsync(request, cancellationToken);
        var deadline = new CallDeadline(timeout());
        HttpResponseMessage? response = null;
        try
        {
            permit.Sending();
            await deadline.RunAsync(
                async token =>
                {
                    permit.Report(response = await base.SendAsync(request, token));
                    if (options.ReadReply is { } read)
                        permit.Report(
                            await read(response, ProviderHeaders.Read(response, DateTimeOffset.UtcNow) ?? new(), token)
                        );
                },
                cancellationToken
            );
        }
        catch
        {
            response?.Dispose();
            await permit.DisposeAsync();
            throw;
        }

        // A call is in flight until its body has been read. A failure's pause or a body that is never read must not wait for that.
        var keepsSlot =
            permit.HasSlot
            && response!.IsSuccessStatusCode
            && response.Content.Headers.ContentLength != 0
            && request.Method != HttpMethod.Head;
        if (!keepsSlot)
            await permit.DisposeAsync();
        response!.Content = new PermittedContent(response.Content, permit, deadline);
        return response;
    }

    private async Task<Permit> AcquireAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var (name, began) = (
            Partitions.Name(limit, options.Partition?.Invoke(request), options.PartitionIsSecret),
            Stopwatch.GetTimestamp()
        );
        try
        {
            return await limits.AcquireAsync(
                name,
                options.Costs is null ? options.Permit : options.Permit with { Costs = options.Costs(request) },
                cancellationToken
            );
        }
        catch (OperationCanceledException cancelled)
        {
            throw new TaskCanceledException(
                $"The request was cancelled after {Duration.Format(Stopwatch.GetElapsedTime(began))} in the queue of the limit '{name}', and was not sent. "
                    + "A resilience handler's timeouts, and an HttpClient.Timeout that is set after the client is made, count that wait. Raise them, or send fewer requests at once.",
                cancelled,
                cancellationToken
            );
        }
    }
}
