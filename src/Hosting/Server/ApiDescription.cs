using Microsoft.Extensions.DependencyInjection;
using Microsoft.OpenApi;
using Sluice.Http;

namespace Sluice.Server;

/// <summary>Generates the OpenAPI document from the routes.</summary>
internal static class ApiDescription
{
    public static IServiceCollection AddApiDescription(this IServiceCollection services) =>
        services
            .ConfigureHttpJsonOptions(json => WireJson.Configure(json.SerializerOptions))
            .AddOpenApi(openApi =>
            {
                openApi.ShouldInclude = description =>
                    description.RelativePath?.StartsWith("v1/", StringComparison.Ordinal) == true;
                openApi.AddSchemaTransformer(
                    (schema, context, _) =>
                    {
                        var type = context.JsonTypeInfo.Type;
                        var (plain, orNull) = Nullable.GetUnderlyingType(type) is { } inner
                            ? (inner, JsonSchemaType.Null)
                            : (type, default);
                        if (plain == typeof(TimeSpan))
                            (schema.Type, schema.Pattern, schema.Default) = (
                                JsonSchemaType.Number | orNull,
                                null,
                                null
                            );
                        else if (plain == typeof(decimal))
                            (schema.Type, schema.Format) = (JsonSchemaType.String | orNull, "decimal");
                        return Task.CompletedTask;
                    }
                );
                openApi.AddOperationTransformer(
                    async (operation, context, cancellationToken) =>
                    {
                        async Task<Dictionary<string, OpenApiMediaType>> ContentAsync(string mediaType, Type type)
                        {
                            context.Document!.AddComponent(
                                type.Name.Replace("[]", "s", StringComparison.Ordinal),
                                await context.GetOrCreateSchemaAsync(type, null, cancellationToken)
                            );
                            return new()
                            {
                                [mediaType] = new()
                                {
                                    Schema = new OpenApiSchemaReference(
                                        type.Name.Replace("[]", "s", StringComparison.Ordinal),
                                        context.Document
                                    ),
                                },
                            };
                        }

                        if (
                            context.Description.ActionDescriptor.EndpointMetadata.OfType<BodyType>().FirstOrDefault() is
                            { } body
                        )
                            operation.RequestBody = new OpenApiRequestBody
                            {
                                Required = true,
                                Content = await ContentAsync("application/json", body.Type),
                            };
                        operation.Responses!["default"] = new OpenApiResponse
                        {
                            Description = "An error",
                            Content = await ContentAsync("application/problem+json", typeof(Problem)),
                        };
                    }
                );
                openApi.AddDocumentTransformer(
                    (document, _, _) =>
                    {
                        (document.Info, document.Servers) = (new() { Title = "Sluice", Version = "v1" }, []);
                        document.AddComponent(
                            "key",
                            new OpenApiSecurityScheme
                            {
                                Type = SecuritySchemeType.Http,
                                Scheme = "bearer",
                                Description = "The setting Sluice:ApiKey, if the server has one.",
                            }
                        );
                        document.Security = [new() { [new("key", document)] = [] }];
                        return Task.CompletedTask;
                    }
                );
            });
}
