using Cronos;

namespace Sluice.Jobs;

/// <summary>The times at which a recurring job runs.</summary>
internal sealed class Ticks
{
    private const int FieldsWithSeconds = 6;

    private readonly TimeSpan _every;
    private readonly CronExpression? _cron;
    private readonly TimeZoneInfo _zone;

    /// <exception cref="ArgumentException">The recurrence cannot be read.</exception>
    public Ticks(Recurrence recurrence)
    {
        ArgumentNullException.ThrowIfNull(recurrence);
        _zone = TimeZones.Find(recurrence.TimeZone ?? "UTC")
            ?? throw new ArgumentException($"The silo knows no time zone '{recurrence.TimeZone}'.");

        if (recurrence is { Every: { } every, Cron: null })
            _every = Require.Between(every, TimeSpan.FromSeconds(1), TimeSpan.FromDays(366), "The time between ticks");
        else if (recurrence is { Every: null, Cron: { } cron })
            _cron = Parse(cron, _zone);
        else
            throw new ArgumentException("A recurrence needs either Every or Cron.");
    }

    /// <exception cref="ArgumentException">The recurrence cannot be read.</exception>
    public static void Check(Recurrence recurrence) => _ = new Ticks(recurrence);

    /// <summary>The first tick after a moment, in step with an earlier tick.</summary>
    public DateTimeOffset After(DateTimeOffset moment, DateTimeOffset earlierTick)
    {
        if (_cron is not null)
            return _cron.GetNextOccurrence(moment, _zone) ?? DateTimeOffset.MaxValue;

        var passed = (moment - earlierTick).Ticks / _every.Ticks;
        return earlierTick.AddTicks((passed + 1) * _every.Ticks);
    }

    private static CronExpression Parse(string text, TimeZoneInfo zone)
    {
        Require.Name(text, "cron expression");
        var fields = text.Split(' ', StringSplitOptions.RemoveEmptyEntries);
        var format = fields.Length == FieldsWithSeconds ? CronFormat.IncludeSeconds : CronFormat.Standard;
        CronExpression cron;
        try
        {
            cron = CronExpression.Parse(text, format);
        }
        catch (Exception error) when (error is FormatException or InvalidOperationException)
        {
            throw new ArgumentException($"The cron expression '{text}' cannot be read: {error.Message}");
        }

        if (cron.GetNextOccurrence(DateTimeOffset.UnixEpoch, zone) is null)
            throw new ArgumentException($"The cron expression '{text}' names no time that exists.");
        return cron;
    }
}
