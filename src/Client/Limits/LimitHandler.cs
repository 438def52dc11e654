using System.Diagnostics;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>
/// Takes a permit for every request that passes, and for every redirect, and tells the limit what the provider
/// answered.
/// </summary>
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
        var redirects = 0;
        while (true)
        {
            var response = await SendOnceAsync(request, cancellationToken);
            if (redirects == mostRedirects)
                return response;
            if (Redirects.Target(request.RequestUri!, request.Method, response) is not { } target)
                return response;

            if (response.Content is PermittedContent body)
                await body.EndAsync();
            response.Dispose();

            Redirect(request, target.Url, target.Method);
            redirects++;
        }
    }

    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
        Blocking.Wait(() => SendAsync(request, cancellationToken));

    /// <summary>Changes a request as the primary handler would have.</summary>
    private static void Redirect(HttpRequestMessage request, Uri url, HttpMethod method)
    {
        request.Headers.Authorization = null;
        if (method != request.Method)
        {
            request.Content = null;
            request.Headers.TransferEncodingChunked = null;
        }

        request.RequestUri = url;
        request.Method = method;
    }

    private static bool HasBodyToRead(HttpRequestMessage request, HttpResponseMessage response) =>
        response.IsSuccessStatusCode
        && response.Content.Headers.ContentLength != 0
        && request.Method != HttpMethod.Head;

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
            await deadline.RunAsync(SendAndReportAsync, cancellationToken);
        }
        catch
        {
            response?.Dispose();
            await permit.DisposeAsync();
            throw;
        }

        // A call is in flight until its body has been read. A failure's pause or a body that is never read must not
        // wait for that.
        var keepsSlot = permit.HasSlot && HasBodyToRead(request, response!);
        if (!keepsSlot)
            await permit.DisposeAsync();

        response!.Content = new PermittedContent(response.Content, permit, deadline);
        return response;

        async Task SendAndReportAsync(CancellationToken token)
        {
            response = await base.SendAsync(request, token);
            permit.Report(response);
            if (options.ReadReply is { } readReply)
            {
                var fromHeaders = ProviderHeaders.Read(response, DateTimeOffset.UtcNow) ?? new PermitReport();
                permit.Report(await readReply(response, fromHeaders, token));
            }
        }
    }

    private async Task<Permit> AcquireAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var name = Partitions.Name(limit, options.Partition?.Invoke(request), options.PartitionIsSecret);
        var began = Stopwatch.GetTimestamp();
        try
        {
            return await limits.AcquireAsync(name, OptionsFor(request), cancellationToken);
        }
        catch (OperationCanceledException cancelled)
        {
            var waited = Duration.Format(Stopwatch.GetElapsedTime(began));
            throw new TaskCanceledException(
                $"The request was cancelled after {waited} in the queue of the limit '{name}', and was not sent. "
                    + "A resilience handler's timeouts, and an HttpClient.Timeout that is set after the client is "
                    + "made, count that wait. Raise them, or send fewer requests at once.",
                cancelled,
                cancellationToken
            );
        }
    }

    private PermitOptions OptionsFor(HttpRequestMessage request) =>
        options.Costs is null ? options.Permit : options.Permit with { Costs = options.Costs(request) };
}
