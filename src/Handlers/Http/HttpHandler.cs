using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Jobs;

/// <summary>
/// The built-in <c>http</c> handler: one request for each item, from the templates in the job's settings.
/// </summary>
internal static class HttpHandler
{
    public const string Name = "http";

    public static readonly TimeSpan UsualTimeout = TimeSpan.FromSeconds(30);

    /// <summary>
    /// A shift passes the same string with every item, so a job's templates are parsed once on each silo.
    /// </summary>
    private static readonly ConditionalWeakTable<string, RequestTemplate> Templates = [];

    public static void CheckSettings(IServiceProvider services, string? settings)
    {
        var template = Parse(settings);
        var secrets = new Secrets(services.GetRequiredService<IConfiguration>());
        secrets.Require(template.Placeholders);

        var hosts = services.GetRequiredService<HostPolicy>();
        foreach (var url in template.Urls)
        {
            if (hosts.Objection(url.Origin, secrets.UsedNames) is { } objection)
                throw new ArgumentException($"The job is refused: {objection}.");
        }
    }

    /// <summary>Each attempt begins one URL further on, so that one which hangs does not use up them all.</summary>
    public static async Task<string> RunAsync(string item, JobContext context, CancellationToken cancellationToken)
    {
        var template = Parse(context.Settings);
        var firstUrl = context.Attempt - 1;
        var retry = false;
        for (var tried = 0; ; tried++)
        {
            try
            {
                var urlNumber = (firstUrl + tried) % template.Urls.Count;
                return await CallAsync(template, urlNumber, item, context, cancellationToken);
            }
            catch (ItemFailedException failure) when (!failure.Throttled && template.Urls.Count > 1)
            {
                retry |= failure.Retry;
                var wasLastUrl = tried == template.Urls.Count - 1;
                if (wasLastUrl)
                    throw new ItemFailedException(failure.Message, failure) { Output = failure.Output, Retry = retry };
            }
        }
    }

    private static async Task<string> CallAsync(
        RequestTemplate template,
        int urlNumber,
        string item,
        JobContext context,
        CancellationToken cancellationToken
    )
    {
        var secrets = new Secrets(context.Services.GetRequiredService<IConfiguration>());
        var request = Fill(template, urlNumber, item, secrets);
        var sender = context.Services.GetRequiredService<HttpSender>();

        HttpReply reply;
        try
        {
            reply = await sender.SendAsync(request, context, secrets, cancellationToken);
        }
        catch (Exception error) when (error is HttpRequestException or IOException or InvalidDataException)
        {
            cancellationToken.ThrowIfCancellationRequested();
            throw new ItemFailedException(secrets.Mask(MessageWithCause(error)), error) { Retry = true };
        }

        var fallbackUrl = urlNumber > 0 ? request.Url : null;
        var output = ToOutput(reply, otherUrl: reply.RedirectedTo ?? fallbackUrl, secrets);
        if (reply.IsSuccess)
            return JobJson.Write(output);

        throw new ItemFailedException($"HTTP {reply.Status}")
        {
            Output = output,
            Retry = reply.IsWorthRetrying,
            Throttled = reply.Report is { IsThrottle: true },
            RetryAfter = reply.Report?.RetryAfter,
        };
    }

    private static FilledRequest Fill(RequestTemplate template, int urlNumber, string item, Secrets secrets)
    {
        try
        {
            return template.Fill(new Cells(RawJson.Of(item), secrets.Read), urlNumber);
        }
        catch (ArgumentException error)
        {
            throw new ItemFailedException($"Not sent: {error.Message}", error);
        }
    }

    private static string MessageWithCause(Exception error)
    {
        var cause = error.GetBaseException().Message;
        return error.Message.Contains(cause, StringComparison.Ordinal) ? error.Message : $"{error.Message} {cause}";
    }

    /// <param name="reply">The reply.</param>
    /// <param name="otherUrl">Where it came from, if that is not the job's first URL.</param>
    /// <param name="secrets">What must not be recorded.</param>
    private static Output ToOutput(HttpReply reply, Uri? otherUrl, Secrets secrets)
    {
        var url = otherUrl?.GetComponents(UriComponents.HttpRequestUrl, UriFormat.UriEscaped);
        var maskedUrl = url is null ? null : Masking.CertainOnly(secrets.Mask(url));
        return new Output(reply.Status, secrets.Mask(reply.Body), reply.Truncated, maskedUrl);
    }

    private static RequestTemplate Parse(string? settings) =>
        Templates.GetValue(settings ?? "{}", static json => new(JobJson.ReadSettings<HttpSettings>(json)));

    private sealed record Output(
        int Status,
        string Body,
        [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)] bool Truncated,
        [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? Url
    );
}
