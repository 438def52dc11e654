using System.Globalization;

namespace Sluice.Limits;

/// <summary>
/// When a calendar quota starts afresh: each day, each Monday or each first of the month, at a local time.
/// </summary>
internal sealed record Resets(string Unit, TimeOnly Time, TimeZoneInfo Zone)
{
    public TimeSpan Length =>
        Unit switch
        {
            "day" => TimeSpan.FromDays(1),
            "week" => TimeSpan.FromDays(7),
            _ => TimeSpan.FromDays(31),
        };

    public static Resets Parse(string unit, string time, string zone, Func<string, Exception> bad)
    {
        var unitName = unit switch
        {
            "day" or "d" => "day",
            "week" or "month" => unit,
            _ => throw bad("a quota with 'at' is for one day, week or month"),
        };

        if (!TimeOnly.TryParseExact(time, "H:mm", CultureInfo.InvariantCulture, DateTimeStyles.None, out var timeOfDay))
            throw bad($"'{time}' is not a time of day");

        var timeZone = TimeZones.Find(zone) ?? throw bad($"this machine knows no time zone '{zone}'");
        return new Resets(unitName, timeOfDay, timeZone);
    }

    /// <summary>
    /// The first reset after a moment. A local time that daylight saving skips or repeats is taken at its later
    /// reading.
    /// </summary>
    public DateTimeOffset After(DateTimeOffset moment)
    {
        var localMoment = TimeZoneInfo.ConvertTime(moment, Zone);
        var day = DateOnly.FromDateTime(localMoment.DateTime).AddDays(-1);
        while (true)
        {
            var local = day.ToDateTime(Time);
            var reset = new DateTimeOffset(local, Zone.GetUtcOffset(local));
            if (reset > moment && IsResetDay(day))
                return reset;

            day = day.AddDays(1);
        }
    }

    public override string ToString() => FormattableString.Invariant($"{Unit} at {Time:HH:mm} {Zone.Id}");

    private bool IsResetDay(DateOnly day) =>
        Unit switch
        {
            "day" => true,
            "week" => day.DayOfWeek == DayOfWeek.Monday,
            _ => day.Day == 1,
        };
}
