using Microsoft.Extensions.Logging;
using Sluice.Storage;

namespace Sluice;

/// <summary>Everything that the grains log.</summary>
internal static partial class Log
{
    [LoggerMessage(LogLevel.Debug, "The {Record} is being read again, because another activation has written it.")]
    public static partial void Superseded(this ILogger logger, RecordKey record);

    [LoggerMessage(LogLevel.Warning, "The {Record} will be read again from the store. {Cause}")]
    public static partial void Abandoned(this ILogger logger, RecordKey record, string cause, Exception? error);

    [LoggerMessage(
        LogLevel.Warning,
        "The lock '{Key}' has been {Verb} for {Time} by {Who} (machine {Machine}, process {ProcessId})."
    )]
    public static partial void LockOverdue(
        this ILogger logger,
        string key,
        string verb,
        string time,
        string who,
        string? machine,
        int? processId
    );

    [LoggerMessage(
        LogLevel.Warning,
        "Job '{Job}' has not heard from its worker on {Silo}. {Count} of its items will run again."
    )]
    public static partial void WorkerExpired(this ILogger logger, string job, string silo, int count);

    [LoggerMessage(
        LogLevel.Warning,
        "Job '{Job}' waits, because no silo has the handler '{Handler}'. "
            + "Register it with AddJobHandler on a silo, not on a client."
    )]
    public static partial void NoHandler(this ILogger logger, string job, string handler);

    [LoggerMessage(
        LogLevel.Warning,
        "The worker for job '{Job}' could not renew its lease, and has cancelled {Count} items. They will run again.{Cause}"
    )]
    public static partial void WorkerLostLease(this ILogger logger, string job, int count, string cause);

    [LoggerMessage(LogLevel.Warning, "The recurring job '{Schedule}' could not start this tick's job. {Cause}")]
    public static partial void TickFailed(this ILogger logger, string schedule, string cause);

    [LoggerMessage(LogLevel.Debug, "Item {Index} of job '{Job}' failed attempt {Attempt}.")]
    public static partial void AttemptFailed(this ILogger logger, string job, long index, int attempt, Exception error);

    [LoggerMessage(
        LogLevel.Information,
        "The silo {Silo} runs an older release of Sluice. What is new in this one waits until no such silo is left."
    )]
    public static partial void LevelWaits(this ILogger logger, string silo);

    [LoggerMessage(
        LogLevel.Information,
        "No silo of an older release is left. The store is in the new format from now on, which they cannot read."
    )]
    public static partial void LevelRose(this ILogger logger);

    [LoggerMessage(LogLevel.Warning, "Job '{Job}' may be set up wrongly. {Warning}")]
    public static partial void JobLooksWrong(this ILogger logger, string job, string warning);

    [LoggerMessage(LogLevel.Warning, "The recurring job '{Schedule}' may be set up wrongly. {Warning}")]
    public static partial void ScheduleLooksWrong(this ILogger logger, string schedule, string warning);

    [LoggerMessage(
        LogLevel.Warning,
        "The recurring job '{Schedule}' has cancelled its job '{Job}', which waited for its former handler '{Handler}'."
    )]
    public static partial void TickJobCancelled(this ILogger logger, string schedule, string job, string handler);

    [LoggerMessage(
        LogLevel.Warning,
        "Job '{Job}' has ended, because its upload stopped a day ago, after {Count} items. "
            + "Starting it again carries on."
    )]
    public static partial void UploadAbandoned(this ILogger logger, string job, long count);

    [LoggerMessage(
        LogLevel.Warning,
        "Item {Index} of job '{Job}' waits for its own earlier attempt, "
            + "which was cancelled and has not returned. A handler should heed its token."
    )]
    public static partial void ItemOverruns(this ILogger logger, string job, long index);
}
