using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Sluice.Cluster;

internal static class OrleansLogging
{
    private static readonly (string Category, LogLevel Level)[] Levels =
    [
        ("Orleans", LogLevel.Warning),
        // At every start: advice to turn on the server garbage collector, and a check that takes the machine's uptime
        // for a stall. A failure to start is thrown as well as logged.
        ("Orleans.Runtime.Silo", LogLevel.Critical),
        ("Orleans.Runtime.Watchdog", LogLevel.Error),
        // A line for each message and connection that a failover breaks. Sluice repeats those calls, and says so if
        // they stay broken.
        ("Orleans.Messaging", LogLevel.Critical),
        ("Orleans.Networking", LogLevel.Critical),
        ("Orleans.Runtime.Messaging", LogLevel.Critical),
        ("Orleans.Runtime.CallbackData", LogLevel.Critical),
        ("Orleans.Runtime.GrainDirectory", LogLevel.Critical),
        ("Orleans.Runtime.Placement", LogLevel.Critical),
        // A line for each probe of a silo that is gone. The vote that follows is still logged.
        ("Orleans.Runtime.AsyncTimer", LogLevel.Error),
        ("Orleans.Runtime.Metadata", LogLevel.Error),
        ("Orleans.Runtime.MembershipService.MembershipAgent", LogLevel.Error),
        ("Orleans.Runtime.MembershipService.MembershipSystemTarget", LogLevel.Error),
        ("Orleans.Runtime.MembershipService.SiloHealthMonitor", LogLevel.Error),
        // A stack trace for each ETag conflict, which to Sluice is an answer. It logs the other failures of the store
        // itself.
        ("Orleans.Storage", LogLevel.Critical),
        ("Orleans.Persistence", LogLevel.Critical),
    ];

    /// <summary>
    /// Where Sluice brings Orleans along, most of its lines are noise. Setting the level of <c>Orleans</c> to
    /// Information or below brings all back.
    /// </summary>
    public static void QuietOrleans(this IServiceCollection services) =>
        services.PostConfigure<LoggerFilterOptions>(AddQuietRules);

    private static void AddQuietRules(LoggerFilterOptions options)
    {
        var userWantsAll = options.Rules.Any(rule => rule is { CategoryName: "Orleans", LogLevel: < LogLevel.Warning });
        if (userWantsAll)
            return;

        var generalRule = options.Rules.LastOrDefault(rule => rule is { ProviderName: null, CategoryName: null });
        var generalLevel = generalRule?.LogLevel ?? options.MinLevel;
        foreach (var (category, level) in Levels)
        {
            var quieter = generalLevel > level ? generalLevel : level;
            options.Rules.Insert(0, new LoggerFilterRule(providerName: null, category, quieter, filter: null));
        }
    }
}
