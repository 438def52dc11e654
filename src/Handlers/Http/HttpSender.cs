using System.Diagnostics;
using System.Net;
using System.Text;
using Sluice.Limits;

namespace Sluice.Jobs;

/// <summary>A reply, as an <c>http</c> job records it.</summary>
internal sealed record HttpReply(int Status, string Body, bool Truncated, Uri? RedirectedTo, PermitReport? Report)
{
    public bool IsSuccess => Status is >= 200 and < 300;

    public bool IsWorthRetrying =>
        (HttpStatusCode)Status is HttpStatusCode.RequestTimeout or >= HttpStatusCode.InternalServerError;
}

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
            var carried = Redirects.IsSameServer(first, request.Url) ? secrets.UsedNames : [];
            if (hosts.Objection(request, carried) is { } objection)
            {
                var refusal = redirects == 0 ? "Not sent" : "The redirect was not followed";
                throw new ItemFailedException($"{refusal}: {objection}");
            }

            using var message = Build(request, context.IdempotencyKey);
            await using var permit = context.Limit is { } limit
                ? await sluice.Limits.AcquireAsync(limit, cancellationToken)
                : null;
            permit?.Sending();

            using var span = StartSpan(request);
            using var response = await _http.SendAsync(message, cancellationToken);
            span?.SetTag("http.response.status_code", (int)response.StatusCode);
            var report = ProviderHeaders.Read(response, DateTimeOffset.UtcNow);
            permit?.Report(report);

            if (Redirects.Target(request.Url, request.Method, response) is not var (url, method))
            {
                var (body, truncated) = await ReadBodyAsync(response.Content, cancellationToken);
                return new HttpReply(
                    Status: (int)response.StatusCode,
                    Body: body,
                    Truncated: truncated,
                    RedirectedTo: redirects > 0 ? request.Url : null,
                    Report: report
                );
            }

            if (redirects == Redirects.Most)
                throw new ItemFailedException($"More than {Redirects.Most} redirects");
            request = Follow(request, url, method, secrets);
        }
    }

    public void Dispose() => _http.Dispose();

    /// <summary>The URL may hold a secret, so the span names only the server.</summary>
    private static Activity? StartSpan(FilledRequest request)
    {
        var span = Telemetry.Start(request.Method.Method, ActivityKind.Client);
        span?.SetTag("http.request.method", request.Method.Method);
        span?.SetTag("server.address", request.Url.Host);
        span?.SetTag("server.port", request.Url.Port);
        return span;
    }

    private static FilledRequest Follow(FilledRequest request, Uri url, HttpMethod method, Secrets secrets)
    {
        var body = method == request.Method ? request.Body : null;
        if (Redirects.IsSameServer(request.Url, url))
            return new FilledRequest(method, url, request.Headers, body);

        if (body is not null && secrets.AppearIn(body))
        {
            throw new ItemFailedException(
                $"The reply redirects to {url.Authority}, and the body holds a secret, "
                    + "which does not follow a redirect to another host"
            );
        }

        var harmless = request.Headers.Where(header =>
            Masking.HarmlessHeaders.Contains(header.Key) && !secrets.AppearIn(header.Value)
        );
        return new FilledRequest(method, url, [.. harmless], body);
    }

    private static HttpRequestMessage Build(FilledRequest request, string idempotencyKey)
    {
        var message = new HttpRequestMessage(request.Method, request.Url);
        if (request.Body is not null)
            message.Content = new ByteArrayContent(Encoding.UTF8.GetBytes(request.Body));

        foreach (var (name, value) in request.Headers)
        {
            // A header that the message refuses, such as Content-Type, belongs to its content.
            if (!message.Headers.TryAddWithoutValidation(name, value))
                message.Content?.Headers.TryAddWithoutValidation(name, value);
        }

        AddUnlessGiven(message, "Idempotency-Key", idempotencyKey);
        AddUnlessGiven(message, "User-Agent", "sluice");
        return message;
    }

    private static void AddUnlessGiven(HttpRequestMessage message, string name, string value)
    {
        if (!message.Headers.NonValidated.Contains(name))
            message.Headers.TryAddWithoutValidation(name, value);
    }

    private static async Task<(string Body, bool Truncated)> ReadBodyAsync(
        HttpContent content,
        CancellationToken cancellationToken
    )
    {
        var encoding = EncodingOf(content);
        await using var stream = await content.ReadAsStreamAsync(cancellationToken);
        return await BoundedText.ReadAsync(stream, MostBodyBytes, encoding, cancellationToken);
    }

    private static Encoding EncodingOf(HttpContent content)
    {
        try
        {
            var name = content.Headers.ContentType?.CharSet?.Trim('"');
            if (name is null)
                return Encoding.UTF8;
            return CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            return Encoding.UTF8;
        }
    }
}
