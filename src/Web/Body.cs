using System.Reflection;
using System.Text.Json;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Metadata;

namespace Sluice.Http;

/// <summary>A request's JSON. It is read here, and not by the host's own settings, so that every refusal names its cause.</summary>
internal sealed class Body<T>(T value) : IBindableFromHttpContext<Body<T>>, IEndpointParameterMetadataProvider
{
    public T Value => value;

    public static async ValueTask<Body<T>?> BindAsync(HttpContext context, ParameterInfo parameter)
    {
        using var bytes = new MemoryStream();
        var buffer = new byte[16 * 1024];
        while (
            context.Request.ContentLength is not > Bodies.MostBytes
            && bytes.Length <= Bodies.MostBytes
            && await context.Request.Body.ReadAsync(buffer, context.RequestAborted) is > 0 and var count
        )
            bytes.Write(buffer, 0, count);
        if (Math.Max(bytes.Length, context.Request.ContentLength ?? 0) > Bodies.MostBytes)
            throw new BadHttpRequestException(
                $"The body is larger than {Bodies.MostBytes / 1024 / 1024} MiB. Add the items of a large job in several requests.",
                StatusCodes.Status413PayloadTooLarge
            );

        try
        {
            bytes.Position = 0;
            return new(
                (
                    bytes.Length == 0
                        ? JsonSerializer.Deserialize<T>("{}", WireJson.Options)
                        : JsonSerializer.Deserialize<T>(bytes, WireJson.Options)
                ) ?? throw new JsonException("It is null.")
            );
        }
        catch (JsonException error)
        {
            throw new ArgumentException($"The body cannot be read at {error.Path ?? "$"}: {Bodies.Explain(error)}");
        }
    }

    /// <summary>Any content type is read as JSON, as <c>curl -d</c> needs. What keeps other sites' forms out is the check of the origin.</summary>
    public static void PopulateMetadata(ParameterInfo parameter, EndpointBuilder builder) =>
        builder.Metadata.Add(new BodyType(typeof(T)));
}

/// <summary>Says what an endpoint's body is, for the OpenAPI document.</summary>
internal sealed record BodyType(Type Type);

internal static partial class Bodies
{
    public const int MostBytes = 24 * 1024 * 1024;

    /// <summary>The serializer's words, less the names of .NET types.</summary>
    public static string Explain(JsonException error) =>
        error.Message switch
        {
            var text when text.Contains("could not be converted", StringComparison.Ordinal) =>
                "the value has the wrong type, or is out of range.",
            var text when text.Contains("could not be mapped", StringComparison.Ordinal) => "there is no such field.",
            var text when text.Contains("doesn't allow", StringComparison.Ordinal) => "it may not be null.",
            var text when Missing().Match(text) is { Success: true } match => $"it needs {match.Groups[1].Value}",
            var text => text.Split(" Path:")[0],
        };

    [GeneratedRegex("missing required properties.*?: (.*)")]
    private static partial Regex Missing();
}
