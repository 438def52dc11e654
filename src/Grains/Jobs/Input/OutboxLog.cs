using Microsoft.Extensions.Logging;

namespace Sluice.Jobs;

internal static partial class OutboxLog
{
    [LoggerMessage(
        LogLevel.Warning,
        "What a transaction enqueued for job '{Job}' is kept, and does not run. {Problem} See 'sluice jobs kept'."
    )]
    public static partial void RowsKept(this ILogger logger, string job, string problem);

    [LoggerMessage(LogLevel.Warning, "Items from transactions wait, because the outbox cannot be read. {Problem}")]
    public static partial void OutboxUnreadable(this ILogger logger, string problem);
}
