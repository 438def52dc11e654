using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Sluice.Cluster;

internal static class OrleansLogging
{
    /// <summary>Where Sluice brings Orleans along, its hundreds of start-up lines are noise. A rule of the user's for <c>Orleans</c> still wins.</summary>
    public static void QuietOrleans(this IServiceCollection services) =>
        services.PostConfigure<LoggerFilterOptions>(options =>
        {
            var general = options.Rules.LastOrDefault(rule => rule is { ProviderName: null, CategoryName: null })?.LogLevel ?? options.MinLevel;
            options.Rules.Insert(0, new(null, "Orleans", general > LogLevel.Warning ? general : LogLevel.Warning, null));
        });
}
