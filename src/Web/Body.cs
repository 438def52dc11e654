using System.Reflection;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Metadata;
using Sluice.Jobs;

namespace Sluice.Http;

/// <summary>
/// A request's JSON. It is read here, and not by the host's own settings, so that every refusal names its cause.
/// </summary>
internal sealed class Body<T>(T value, ReadOnlyMemory<byte> bytes)
    : IBindableFromHttpContext<Body<T>>,
        IEndpointParameterMetadataProvider
{
    public T Value => value;

    /// <summary>An array that was left in the body.</summary>
    public RawJson this[JsonRange range] =>
        range == default ? RawJson.Of("[]") : new RawJson(bytes.Slice(range.Start, range.Length));

    public static async ValueTask<Body<T>?> BindAsync(HttpContext context, ParameterInfo parameter)
    {
        var bytes = await BodyBuffer.ReadAsync(context);
        if (bytes.Span.StartsWith(Encoding.UTF8.Preamble))
            bytes = bytes[Encoding.UTF8.Preamble.Length..];

        try
        {
            Bodies.RequireFewTokens(bytes.Span);
            return new Body<T>(Parse(bytes.Span), bytes);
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
    private static T Parse(ReadOnlySpan<byte> bytes)
    {
        var parsed = JsonSerializer.Deserialize<T>(bytes.IsEmpty ? "{}"u8 : bytes, WireJson.Options);
        return parsed ?? throw new JsonException("It is null.");
    }
}

/// <summary>Says what an endpoint's body is, for the OpenAPI document.</summary>
internal sealed record BodyType(Type Type);

/// <summary>What reading a body takes, whatever its type is.</summary>
internal static partial class Bodies
{
    /// <summary>About twice what the largest batch of operations has.</summary>
    private const int MostTokens = 500_000;

    /// <summary>
    /// Each value becomes an object before its route can count them, so their number has a bound. A job's items do not
    /// count, since they are left where they are.
    /// </summary>
    public static void RequireFewTokens(ReadOnlySpan<byte> body)
    {
        if (body.Length <= MostTokens)
            return;

        var reader = new Utf8JsonReader(body);
        for (var tokens = 1; reader.Read(); tokens++)
        {
            if (tokens > MostTokens)
                throw new ArgumentException($"The body has over {MostTokens} names and values. Send fewer at once.");

            var isOuterName = reader is { TokenType: JsonTokenType.PropertyName, CurrentDepth: 1 };
            if (isOuterName && Ascii.EqualsIgnoreCase(reader.ValueSpan, "items"u8))
                reader.Skip();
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

    [GeneratedRegex("missing required properties.*?: (.*)")]
    private static partial Regex Missing();
}
