using System.Globalization;

namespace Sluice.Limits;

/// <summary>When a calendar quota starts afresh: each day, each Monday or each first of the month, at a local time.</summary>
internal sealed record Resets(string Unit, TimeOnly Time, TimeZoneInfo Zone)
{
    public TimeSpan Length =>
        TimeSpan.FromDays(
            Unit switch
            {
                "day" => 1,
                "week" => 7,
                _ => 31,
            }
        );

    public static Resets Parse(string unit, string time, string zone, Func<string, Exception> bad) =>
        new(
            unit is "day" or "d" ? "day"
                : unit is "week" or "month" ? unit
                : throw bad("a quota with 'at' is for one day, week or month"),
            TimeOnly.TryParseExact(time, "H:mm", CultureInfo.InvariantCulture, DateTimeStyles.None, out var at)
                ? at
                : throw bad($"'{time}' is not a time of day"),
            TimeZones.Find(zone) ?? throw bad($"this machine knows no time zone '{zone}'")
        );

    /// <summary>The first reset after a moment. A local time that daylight saving skips or repeats is taken at its later reading.</summary>
    public DateTimeOffset After(DateTimeOffset moment)
    {
        for (
            var day = DateOnly.FromDateTime(TimeZoneInfo.ConvertTime(moment, Zone).DateTime).AddDays(-1);
            ;
            day = day.AddDays(1)
        )
        {
            var local = day.ToDateTime(Time);
            var reset = new DateTimeOffset(local, Zone.GetUtcOffset(local));
            if (
                reset > moment
                && Unit switch
                {
                    "day" => true,
                    "week" => day.DayOfWeek == DayOfWeek.Monday,
                    _ => day.Day == 1,
                }
            )
                return reset;
        }
    }

    public override string ToString() => FormattableString.Invariant($"{Unit} at {Time:HH:mm} {Zone.Id}");
}
