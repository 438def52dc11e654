using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Sluice.Jobs;

/// <summary>Warns, once for each member, of data that does not survive its way as JSON.</summary>
internal sealed partial class LostMembers(ILogger logger)
{
    private readonly ConcurrentDictionary<(Type Type, string? Member), bool> _reported = [];

    /// <param name="type">What has the member.</param>
    /// <param name="member">Its name.</param>
    /// <param name="advice">Why it is lost, and what to do.</param>
    public void Report(Type type, string member, string advice)
    {
        if (_reported.TryAdd((type, member), true))
            LogLost(logger, type.Name, member, advice);
    }

    public void ReportUnreadable(Type type, Exception cause)
    {
        if (_reported.TryAdd((type, null), true))
            LogUnreadable(logger, type.Name, cause.Message);
    }

    [LoggerMessage(LogLevel.Warning, "{Type}.{Member} does not arrive, because {Advice}.")]
    private static partial void LogLost(ILogger logger, string type, string member, string advice);

    [LoggerMessage(
        LogLevel.Warning,
        "The members of {Type} that have no public setter do not arrive, because one cannot be read. "
            + "Give it a converter, or mark it [JsonIgnore]. {Cause}"
    )]
    private static partial void LogUnreadable(ILogger logger, string type, string cause);
}
