using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Sluice.Jobs;

namespace Sluice;

/// <summary>Chooses how an application's types become JSON.</summary>
public static class SluiceJsonExtensions
{
    /// <summary>
    /// Uses these options for items, results, settings, shared calls and batches. Give the same ones to every process,
    /// and keep them able to read what is stored. The HTTP API, and the settings and results of the <c>http</c> and
    /// <c>program</c> handlers, keep their own form. Default: <see cref="JsonSerializerDefaults.Web"/>, with fields.
    /// </summary>
    public static IServiceCollection AddSluiceJson(this IServiceCollection services, JsonSerializerOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        return services.Replace(Describe(new JsonSerializerOptions(options)));
    }

    internal static void AddUsualJson(this IServiceCollection services) => services.TryAdd(Describe(options: null));

    private static ServiceDescriptor Describe(JsonSerializerOptions? options) =>
        ServiceDescriptor.Singleton(provider => new UserJson(
            options,
            provider.GetRequiredService<ILogger<SluiceClient>>()
        ));
}
