using System.ComponentModel;
using System.Globalization;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebUtilities;

namespace Sluice.Http;

/// <summary>Runs an endpoint, and is the one place where failures become statuses.</summary>
internal static class Problems
{
    /// <summary>A message may quote the request.</summary>
    private const int LongestDetail = 4000;

    public static Task WriteAsync(HttpContext context, int status, string detail, TimeSpan? retryAfter = null)
    {
        context.Response.StatusCode = status;
        if (retryAfter is { } wait)
        {
            var seconds = Math.Max(1, Math.Ceiling(wait.TotalSeconds));
            context.Response.Headers.RetryAfter = seconds.ToString(CultureInfo.InvariantCulture);
        }

        var problem = new Problem(ReasonPhrases.GetReasonPhrase(status), status, detail.Cut(LongestDetail));
        return context.Response.WriteAsJsonAsync(
            problem,
            WireJson.Options,
            "application/problem+json",
            CancellationToken.None
        );
    }

    public static async Task RunAsync(HttpContext context, RequestDelegate endpoint, CancellationToken draining)
    {
        var hungUp = context.RequestAborted;
        using var ends = CancellationTokenSource.CreateLinkedTokenSource(hungUp, draining);
        context.RequestAborted = ends.Token;
        try
        {
            Parameters.DecodeSegments(context);
            Parameters.CheckTypes(context);
            await endpoint(context);
        }
        catch (Exception error) when (Status(error) is { } status)
        {
            // A stream that breaks off must not look complete.
            if (context.Response.HasStarted || hungUp.IsCancellationRequested)
                context.Abort();
            else
                await WriteAsync(context, status, Detail(error), RetryAfter(error, status));
        }
        finally
        {
            context.RequestAborted = hungUp;
        }
    }

    private static int? Status(Exception error) =>
        error switch
        {
            BadHttpRequestException bad => bad.StatusCode,
            ArgumentException => StatusCodes.Status400BadRequest,
            SluiceNotFoundException => StatusCodes.Status404NotFound,
            SluiceConflictException or SluiceDeadlockException => StatusCodes.Status409Conflict,
            PermitRefusedException or QueueFullException => StatusCodes.Status429TooManyRequests,
            SluiceException or OperationCanceledException or IOException => StatusCodes.Status503ServiceUnavailable,
            _ => null,
        };

    private static string Detail(Exception error) =>
        error is OperationCanceledException ? "This silo is stopping. Ask again." : error.Message;

    private static TimeSpan? RetryAfter(Exception error, int status)
    {
        if (error is PermitRefusedException refused)
            return refused.RetryAfter;

        var isTemporary = status is StatusCodes.Status429TooManyRequests or StatusCodes.Status503ServiceUnavailable;
        return isTemporary ? TimeSpan.Zero : null;
    }
}

[Description("An error, as `application/problem+json`.")]
internal sealed record Problem(string Title, int Status, string Detail);
