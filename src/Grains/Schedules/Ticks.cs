using Cronos;

namespace Sluice.Jobs;

/// <summary>The times at which a recurring job runs.</summary>
internal sealed class Ticks
{
    private readonly TimeSpan _every;
    private readonly CronExpression? _cron;
    private readonly TimeZoneInfo _zone;

    /// <exception cref="ArgumentException">The recurrence cannot be read.</exception>
    public Ticks(Recurrence recurrence)
    {
        ArgumentNullException.ThrowIfNull(recurrence);
        _zone = TimeZones.Find(recurrence.TimeZone ?? "UTC")
            ?? throw new ArgumentException($"The silo knows no time zone '{recurrence.TimeZone}'.");
        if (recurrence.Every is null == recurrence.Cron is null)
            throw new ArgumentException("A recurrence needs either Every or Cron.");
        if (recurrence.Every is { } every)
        {
            _every = Require.Between(every, TimeSpan.FromSeconds(1), TimeSpan.FromDays(366), "The time between ticks");
            return;
        }

        try
        {
            var text = Require.Name(recurrence.Cron, "cron expression");
            _cron = CronExpression.Parse(
                text,
                text.Split(' ', StringSplitOptions.RemoveEmptyEntries).Length == 6
                    ? CronFormat.IncludeSeconds
                    : CronFormat.Standard
            );
        }
        catch (Exception error) when (error is FormatException or InvalidOperationException)
        {
            throw new ArgumentException($"The cron expression '{recurrence.Cron}' cannot be read: {error.Message}");
        }

        if (_cron.GetNextOccurrence(DateTimeOffset.UnixEpoch, _zone) is null)
            throw new ArgumentException($"The cron expression '{recurrence.Cron}' names no time that exists.");
    }

    /// <summary>The first tick after a moment, in step with an earlier tick.</summary>
    public DateTimeOffset After(DateTimeOffset moment, DateTimeOffset earlierTick) =>
        _cron is null
            ? earlierTick.AddTicks((((moment - earlierTick).Ticks / _every.Ticks) + 1) * _every.Ticks)
            : _cron.GetNextOccurrence(moment, _zone) ?? DateTimeOffset.MaxValue;
}
