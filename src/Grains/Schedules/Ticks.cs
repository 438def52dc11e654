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

    /// <summary>Whether its cron expression narrows both the day of the month and the weekday.</summary>
    public static bool NamesBothKindsOfDay(Recurrence recurrence) =>
        Fields(recurrence.Cron ?? "") is [_, _, .., var dayOfMonth, _, var weekday]
        && Narrows(dayOfMonth)
        && Narrows(weekday);

    /// <summary>The first tick after a moment, in step with an earlier tick.</summary>
    public DateTimeOffset After(DateTimeOffset moment, DateTimeOffset earlierTick)
    {
        if (_cron is not null)
            return _cron.GetNextOccurrence(moment, _zone) ?? DateTimeOffset.MaxValue;

        var passed = (moment - earlierTick).Ticks / _every.Ticks;
        return earlierTick.AddTicks((passed + 1) * _every.Ticks);
    }

    private static string[] Fields(string cron) => cron.Split([' ', '\t'], StringSplitOptions.RemoveEmptyEntries);

    /// <summary>As in crontab, a field that begins with a star does not count.</summary>
    private static bool Narrows(string field) => field[0] is not ('*' or '?');

    private static CronExpression Parse(string text, TimeZoneInfo zone)
    {
        Require.Name(text, "cron expression");
        var format = Fields(text).Length == FieldsWithSeconds ? CronFormat.IncludeSeconds : CronFormat.Standard;
        CronExpression cron;
        try
        {
            cron = CronExpression.Parse(text, format);
        }
        catch (Exception error) when (error is FormatException or InvalidOperationException)
        {
            // The parser takes the end of the text for a NUL, and quotes that.
            var cause = error.Message.Replace("character '\0'", "end", StringComparison.Ordinal);
            var message = $"The cron expression '{text}' cannot be read: {cause}";
            throw new ArgumentException(message.Replace("\0", "\\0", StringComparison.Ordinal));
        }

        if (cron.GetNextOccurrence(DateTimeOffset.UnixEpoch, zone) is null)
            throw new ArgumentException($"The cron expression '{text}' names no time that exists.");
        return cron;
    }
}
