using Microsoft.AspNetCore.OpenApi;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.OpenApi;
using Sluice.Http;

namespace Sluice.Server;

/// <summary>
/// Generates the OpenAPI document from the routes. The generator skips the doc comments of another assembly's internal
/// types, so those of the API are described with <c>[Description]</c>.
/// </summary>
internal static class ApiDescription
{
    private const string KeyScheme = "key";

    /// <summary>Where the generator keeps the description of a property whose schema becomes a reference.</summary>
    private const string ReferenceDescription = "x-ref-description";

    public static IServiceCollection AddApiDescription(this IServiceCollection services)
    {
        services.ConfigureHttpJsonOptions(json => WireJson.Configure(json.SerializerOptions));
        return services.AddOpenApi(openApi =>
        {
            openApi.ShouldInclude = route => route.RelativePath?.StartsWith("v1/", StringComparison.Ordinal) == true;
            openApi.CreateSchemaReferenceId = type =>
                type.Type == typeof(JsonRange) ? null : OpenApiOptions.CreateDefaultSchemaReferenceId(type);
            openApi.AddSchemaTransformer(DescribeConvertedAsync);
            openApi.AddSchemaTransformer(UnwrapDescriptionsAsync);
            openApi.AddOperationTransformer(DescribeBodyAndErrorsAsync);
            openApi.AddDocumentTransformer(DescribeServerAsync);
        });
    }

    /// <summary>The generator cannot see what <see cref="WireJson"/>'s converters write.</summary>
    private static Task DescribeConvertedAsync(
        OpenApiSchema schema,
        OpenApiSchemaTransformerContext context,
        CancellationToken cancellationToken
    )
    {
        var underlying = Nullable.GetUnderlyingType(context.JsonTypeInfo.Type);
        var type = underlying ?? context.JsonTypeInfo.Type;
        var orNull = underlying is null ? default : JsonSchemaType.Null;

        if (type == typeof(TimeSpan))
        {
            schema.Type = JsonSchemaType.Number | orNull;
            schema.Pattern = null;
            schema.Default = null;
        }
        else if (type == typeof(decimal))
        {
            schema.Type = JsonSchemaType.String | orNull;
            schema.Format = "decimal";
        }
        else if (type == typeof(JsonRange))
        {
            schema.Type = JsonSchemaType.Array;
        }

        return Task.CompletedTask;
    }

    /// <summary>The document must not depend on where the lines of a doc comment break.</summary>
    private static Task UnwrapDescriptionsAsync(
        OpenApiSchema schema,
        OpenApiSchemaTransformerContext context,
        CancellationToken cancellationToken
    )
    {
        if (schema.Description is { } description)
            schema.Description = Unwrap(description);
        if (
            schema.Metadata?.TryGetValue(ReferenceDescription, out var ofReference) == true
            && ofReference is string text
        )
            schema.Metadata[ReferenceDescription] = Unwrap(text);

        return Task.CompletedTask;
    }

    private static string Unwrap(string text) =>
        string.Join(' ', text.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries));

    private static async Task DescribeBodyAndErrorsAsync(
        OpenApiOperation operation,
        OpenApiOperationTransformerContext context,
        CancellationToken cancellationToken
    )
    {
        var body = context.Description.ActionDescriptor.EndpointMetadata.OfType<BodyType>().FirstOrDefault();
        if (body is not null)
        {
            var content = await AddSchemaAsync(context, body.Type, cancellationToken);
            operation.RequestBody = new OpenApiRequestBody
            {
                Required = true,
                Content = new Dictionary<string, OpenApiMediaType> { ["application/json"] = content },
            };
        }

        var problem = await AddSchemaAsync(context, typeof(Problem), cancellationToken);
        operation.Responses!["default"] = new OpenApiResponse
        {
            Description = "An error",
            Content = new Dictionary<string, OpenApiMediaType> { ["application/problem+json"] = problem },
        };
    }

    /// <summary>Adds a type's schema to the document, and gives content that refers to it.</summary>
    private static async Task<OpenApiMediaType> AddSchemaAsync(
        OpenApiOperationTransformerContext context,
        Type type,
        CancellationToken cancellationToken
    )
    {
        var name = type.Name.Replace("[]", "s", StringComparison.Ordinal);
        var schema = await context.GetOrCreateSchemaAsync(type, parameterDescription: null, cancellationToken);
        context.Document!.AddComponent(name, schema);
        return new OpenApiMediaType { Schema = new OpenApiSchemaReference(name, context.Document) };
    }

    private static Task DescribeServerAsync(
        OpenApiDocument document,
        OpenApiDocumentTransformerContext context,
        CancellationToken cancellationToken
    )
    {
        document.Info = new OpenApiInfo { Title = "Sluice", Version = "v1" };
        document.Servers = [];

        var scheme = new OpenApiSecurityScheme
        {
            Type = SecuritySchemeType.Http,
            Scheme = "bearer",
            Description = "The setting Sluice:ApiKey, if the server has one.",
        };
        document.AddComponent(KeyScheme, scheme);

        var key = new OpenApiSecuritySchemeReference(KeyScheme, document);
        document.Security = [new OpenApiSecurityRequirement { [key] = [] }];
        return Task.CompletedTask;
    }
}
