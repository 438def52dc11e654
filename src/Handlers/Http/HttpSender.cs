using System.Net;
using System.Text;
using Sluice.Limits;

namespace Sluice.Jobs;

/// <summary>A reply, as an <c>http</c> job records it.</summary>
internal sealed record HttpReply(int Status, string Body, bool Truncated, Uri? RedirectedTo, PermitReport? Report);

/// <summary>Sends the requests of <c>http</c> jobs, taking a permit for each one and for each redirect.</summary>
internal sealed class HttpSender(SluiceClient sluice, HostPolicy hosts) : IDisposable
{
    public const int MostBodyBytes = 1024 * 1024;

    private readonly HttpMessageInvoker _http = new(
        new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            UseCookies = false,
            AutomaticDecompression = DecompressionMethods.All,
            PooledConnectionLifetime = TimeSpan.FromMinutes(2),
            RequestHeaderEncodingSelector = (_, _) => Encoding.UTF8,
        }
    );

    public async Task<HttpReply> SendAsync(
        FilledRequest request,
        JobContext context,
        Secrets secrets,
        CancellationToken cancellationToken
    )
    {
        var first = request.Url;
        for (var redirects = 0; ; redirects++)
        {
            // A redirect to another server has lost the secrets, so only the first is checked for them.
            if (
                hosts.Objection(request, Redirects.IsSameServer(first, request.Url) ? secrets.UsedNames : []) is
                { } objection
            )
                throw new ItemFailedException(
                    $"{(redirects == 0 ? "Not sent" : "The redirect was not followed")}: {objection}"
                );
            using var message = Build(request, context.IdempotencyKey);
            await using var permit = context.Limit is { } limit
                ? await sluice.Limits.AcquireAsync(limit, cancellationToken)
                : null;
            permit?.Sending();

            // The URL may hold a secret, so the span names only the server.
            using var span = Telemetry
                .Start(request.Method.Method, System.Diagnostics.ActivityKind.Client)
                ?.SetTag("http.request.method", request.Method.Method)
                .SetTag("server.address", request.Url.Host)
                .SetTag("server.port", request.Url.Port);
            using var response = await _http.SendAsync(message, cancellationToken);
            span?.SetTag("http.response.status_code", (int)response.StatusCode);
            var report = ProviderHeaders.Read(response, DateTimeOffset.UtcNow);
            permit?.Report(report);

            if (Redirects.Target(request.Url, request.Method, response) is not var (url, method))
            {
                var (body, truncated) = await ReadBodyAsync(response.Content, cancellationToken);
                return new((int)response.StatusCode, body, truncated, redirects > 0 ? request.Url : null, report);
            }

            if (redirects == Redirects.Most)
                throw new ItemFailedException($"More than {Redirects.Most} redirects");
            request = Follow(request, url, method, secrets);
        }
    }

    public void Dispose() => _http.Dispose();

    private static FilledRequest Follow(FilledRequest request, Uri url, HttpMethod method, Secrets secrets)
    {
        var body = method == request.Method ? request.Body : null;
        var sameServer = Redirects.IsSameServer(request.Url, url);
        if (!sameServer && body is not null && secrets.Mask(body) != body)
            throw new ItemFailedException(
                $"The reply redirects to {url.Authority}, and the body holds a secret, which does not follow a redirect to another host"
            );
        return new(
            method,
            url,
            [
                .. request.Headers.Where(header =>
                    sameServer
                    || (Masking.HarmlessHeaders.Contains(header.Key) && secrets.Mask(header.Value) == header.Value)
                ),
            ],
            body
        );
    }

    private static HttpRequestMessage Build(FilledRequest request, string idempotencyKey)
    {
        var message = new HttpRequestMessage(request.Method, request.Url)
        {
            Content = request.Body is null ? null : new ByteArrayContent(Encoding.UTF8.GetBytes(request.Body)),
        };
        foreach (var (name, value) in request.Headers)
            _ =
                message.Headers.TryAddWithoutValidation(name, value)
                || message.Content?.Headers.TryAddWithoutValidation(name, value) == true;
        if (!message.Headers.NonValidated.Contains("Idempotency-Key"))
            message.Headers.TryAddWithoutValidation("Idempotency-Key", idempotencyKey);
        if (!message.Headers.NonValidated.Contains("User-Agent"))
            message.Headers.TryAddWithoutValidation("User-Agent", "sluice");
        return message;
    }

    private static async Task<(string Body, bool Truncated)> ReadBodyAsync(
        HttpContent content,
        CancellationToken cancellationToken
    )
    {
        Encoding encoding;
        try
        {
            encoding = content.Headers.ContentType?.CharSet?.Trim('"') is { } name
                ? CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name)
                : Encoding.UTF8;
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            encoding = Encoding.UTF8;
        }

        await using var stream = await content.ReadAsStreamAsync(cancellationToken);
        return await BoundedText.ReadAsync(stream, MostBodyBytes, encoding, cancellationToken);
    }
}
