using System.Globalization;
using System.Reflection;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Routing.Patterns;
using Microsoft.AspNetCore.WebUtilities;

namespace Sluice.Http;

/// <summary>Runs an endpoint, and is the one place where failures become statuses.</summary>
internal static class Problems
{
    public static Task WriteAsync(HttpContext context, int status, string detail, TimeSpan? retryAfter = null)
    {
        context.Response.StatusCode = status;
        if (retryAfter is { } wait)
            context.Response.Headers.RetryAfter = Math.Max(1, Math.Ceiling(wait.TotalSeconds))
                .ToString(CultureInfo.InvariantCulture);
        return context.Response.WriteAsJsonAsync(
            new Problem(ReasonPhrases.GetReasonPhrase(status), status, detail),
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
            DecodeSegments(context);
            CheckQuery(context);
            await endpoint(context);
        }
        catch (Exception error) when (Status(error) is { } status)
        {
            // A stream that breaks off must not look complete.
            if (context.Response.HasStarted || hungUp.IsCancellationRequested)
                context.Abort();
            else
                await WriteAsync(
                    context,
                    status,
                    error is OperationCanceledException ? "This silo is stopping. Ask again." : error.Message,
                    (error as PermitRefusedException)?.RetryAfter ?? (status is 429 or 503 ? TimeSpan.Zero : null)
                );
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

    /// <summary>Routing leaves %2F as it is, which would make the ids <c>a/b</c> and <c>a%2Fb</c> one.</summary>
    private static void DecodeSegments(HttpContext context)
    {
        if (
            context.GetEndpoint() is not RouteEndpoint route
            || context.Features.Get<IHttpRequestFeature>()?.RawTarget.Split('?')[0].TrimEnd('/').Split('/')
                is not { } raw
        )
            return;
        foreach (var (back, segment) in route.RoutePattern.PathSegments.Reverse().Index())
        {
            if (
                segment.Parts is [RoutePatternParameterPart { IsCatchAll: false } part]
                && back < raw.Length
                && raw[^(back + 1)].Contains('%', StringComparison.Ordinal)
            )
                context.Request.RouteValues[part.Name] = Uri.UnescapeDataString(raw[^(back + 1)]);
        }
    }

    /// <summary>The framework refuses such a parameter too, but does not say which.</summary>
    private static void CheckQuery(HttpContext context)
    {
        foreach (var parameter in context.GetEndpoint()?.Metadata.GetMetadata<MethodInfo>()?.GetParameters() ?? [])
        {
            var (type, name) = (
                Nullable.GetUnderlyingType(parameter.ParameterType) ?? parameter.ParameterType,
                parameter.Name!
            );
            var text = context.Request.RouteValues[name] as string ?? (string?)context.Request.Query[name];
            if (
                text is not null
                && (
                    type == typeof(bool) ? !bool.TryParse(text, out _)
                    : type == typeof(int) ? !int.TryParse(text, out _)
                    : type == typeof(long) && !long.TryParse(text, out _)
                )
            )
                throw new ArgumentException(
                    $"The parameter {name} takes {(type == typeof(bool) ? "true or false" : "a whole number")}."
                );
        }
    }
}

/// <summary>An error, as <c>application/problem+json</c>.</summary>
internal sealed record Problem(string Title, int Status, string Detail);
