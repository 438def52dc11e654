using System.Reflection;
using System.Text.Json;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Metadata;

namespace Sluice.Http;

/// <summary>
/// A request's JSON. It is read here, and not by the host's own settings, so that every refusal names its cause.
/// </summary>
internal sealed class Body<T>(T value) : IBindableFromHttpContext<Body<T>>, IEndpointParameterMetadataProvider
{
    public T Value => value;

    public static async ValueTask<Body<T>?> BindAsync(HttpContext context, ParameterInfo parameter)
    {
        using var bytes = new MemoryStream();
        await Bodies.CopyAsync(context, bytes);
        bytes.Position = 0;

        try
        {
            return new Body<T>(Parse(bytes));
        }
        catch (JsonException error)
        {
            throw new ArgumentException($"The body cannot be read at {error.Path ?? "$"}: {Bodies.Explain(error)}");
        }
    }

    /// <summary>
    /// Any content type is read as JSON, as <c>curl -d</c> needs. What keeps other sites' forms out is the check of the
    /// origin.
    /// </summary>
    public static void PopulateMetadata(ParameterInfo parameter, EndpointBuilder builder) =>
        builder.Metadata.Add(new BodyType(typeof(T)));

    /// <summary>An empty body counts as an empty object.</summary>
    private static T Parse(MemoryStream bytes)
    {
        var parsed =
            bytes.Length == 0
                ? JsonSerializer.Deserialize<T>("{}", WireJson.Options)
                : JsonSerializer.Deserialize<T>(bytes, WireJson.Options);
        return parsed ?? throw new JsonException("It is null.");
    }
}

/// <summary>Says what an endpoint's body is, for the OpenAPI document.</summary>
internal sealed record BodyType(Type Type);

/// <summary>What reading a body takes, whatever its type is.</summary>
internal static partial class Bodies
{
    private const int MostMebibytes = 24;
    private const int MostBytes = MostMebibytes * 1024 * 1024;
    private const int BufferBytes = 16 * 1024;

    /// <summary>Copies the request's body, and refuses it as soon as it is known to be too large.</summary>
    public static async ValueTask CopyAsync(HttpContext context, MemoryStream target)
    {
        if (context.Request.ContentLength > MostBytes)
            throw TooLarge();

        var buffer = new byte[BufferBytes];
        while (true)
        {
            var count = await context.Request.Body.ReadAsync(buffer, context.RequestAborted);
            if (count == 0)
                return;

            target.Write(buffer, 0, count);
            if (target.Length > MostBytes)
                throw TooLarge();
        }
    }

    /// <summary>The serializer's words, less the names of .NET types.</summary>
    public static string Explain(JsonException error)
    {
        var text = error.Message;
        if (text.Contains("could not be converted", StringComparison.Ordinal))
            return "the value has the wrong type, or is out of range.";
        if (text.Contains("could not be mapped", StringComparison.Ordinal))
            return "there is no such field.";
        if (text.Contains("doesn't allow", StringComparison.Ordinal))
            return "it may not be null.";

        var missing = Missing().Match(text);
        if (missing.Success)
            return $"it needs {missing.Groups[1].Value}";
        return text.Split(" Path:")[0];
    }

    private static BadHttpRequestException TooLarge() =>
        new(
            $"The body is larger than {MostMebibytes} MiB. Add the items of a large job in several requests.",
            StatusCodes.Status413PayloadTooLarge
        );

    [GeneratedRegex("missing required properties.*?: (.*)")]
    private static partial Regex Missing();
}
