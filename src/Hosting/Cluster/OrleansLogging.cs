using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Sluice.Cluster;

internal static class OrleansLogging
{
    private static readonly (string Category, LogLevel Level)[] Levels =
    [
        ("Orleans", LogLevel.Warning),

        // Advice to turn on the server garbage collector, at every start.
        ("Orleans.Runtime.Silo", LogLevel.Error),
    ];

    /// <summary>Where Sluice brings Orleans along, its hundreds of start-up lines are noise. A rule of the user's for <c>Orleans</c> still wins.</summary>
    public static void QuietOrleans(this IServiceCollection services) =>
        services.PostConfigure<LoggerFilterOptions>(options =>
        {
            var general = options.Rules.LastOrDefault(rule => rule is { ProviderName: null, CategoryName: null })?.LogLevel ?? options.MinLevel;
            if (options.Rules.Any(rule => rule is { CategoryName: "Orleans", LogLevel: < LogLevel.Warning }))
                return;
            foreach (var (category, level) in Levels)
                options.Rules.Insert(0, new(null, category, general > level ? general : level, null));
        });
}
