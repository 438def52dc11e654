using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Jobs;

/// <summary>The built-in <c>http</c> handler: one request for each item, from the templates in the job's settings.</summary>
internal static class HttpHandler
{
    public const string Name = "http";

    public static readonly TimeSpan UsualTimeout = TimeSpan.FromSeconds(30);

    /// <summary>A shift passes the same string with every item, so a job's templates are parsed once on each silo.</summary>
    private static readonly ConditionalWeakTable<string, RequestTemplate> Templates = [];

    public static void CheckSettings(IServiceProvider services, string? settings)
    {
        var (template, secrets) = (Parse(settings), new Secrets(services.GetRequiredService<IConfiguration>()));
        secrets.Require(template.Placeholders);
        if (
            template
                .Urls.Select(url => services.GetRequiredService<HostPolicy>().Objection(url.Origin, secrets.UsedNames))
                .FirstOrDefault(text => text is not null) is
            { } objection
        )
            throw new ArgumentException($"The job is refused: {objection}.");
    }

    /// <summary>Each attempt begins one URL further on, so that one which hangs does not use up them all.</summary>
    public static async Task<string> RunAsync(string item, JobContext context, CancellationToken cancellationToken)
    {
        var (template, retry) = (Parse(context.Settings), false);
        for (var tried = 1; ; tried++)
        {
            try
            {
                return await CallAsync(
                    template,
                    (context.Attempt + tried - 2) % template.Urls.Count,
                    item,
                    context,
                    cancellationToken
                );
            }
            catch (ItemFailedException failure) when (!failure.Throttled && template.Urls.Count > 1)
            {
                retry |= failure.Retry;
                if (tried == template.Urls.Count)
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
        FilledRequest request;
        try
        {
            using var row = JsonDocument.Parse(item);
            request = template.Fill(new(row.RootElement, secrets.Read), urlNumber);
        }
        catch (ArgumentException error)
        {
            throw new ItemFailedException($"Not sent: {error.Message}", error);
        }

        HttpReply reply;
        try
        {
            reply = await context
                .Services.GetRequiredService<HttpSender>()
                .SendAsync(request, context, secrets, cancellationToken);
        }
        catch (Exception error) when (error is HttpRequestException or IOException or InvalidDataException)
        {
            cancellationToken.ThrowIfCancellationRequested();
            var cause = error.GetBaseException().Message;
            throw new ItemFailedException(
                secrets.Mask(
                    error.Message.Contains(cause, StringComparison.Ordinal) ? error.Message : $"{error.Message} {cause}"
                ),
                error
            )
            {
                Retry = true,
            };
        }

        var finalUrl = (reply.RedirectedTo ?? (urlNumber > 0 ? request.Url : null))?.GetComponents(
            UriComponents.HttpRequestUrl,
            UriFormat.UriEscaped
        );
        var output = new Output(
            reply.Status,
            secrets.Mask(reply.Body),
            reply.Truncated,
            finalUrl is null ? null : Masking.CertainOnly(secrets.Mask(finalUrl))
        );
        return reply.Status is >= 200 and < 300
            ? JobJson.Write(output)
            : throw new ItemFailedException($"HTTP {reply.Status}")
            {
                Output = output,
                Retry = reply.Status is 408 or >= 500,
                Throttled = reply.Report is { IsThrottle: true },
                RetryAfter = reply.Report?.RetryAfter,
            };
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
