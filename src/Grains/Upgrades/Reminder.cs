using Orleans.Timers;
using Sluice.Time;

namespace Sluice.Upgrades;

/// <summary>
/// How 0.1.0 wakes a job that has nothing to do for a long time. One that is missed while the cluster is down rings
/// within a minute of its return.
/// </summary>
/// <param name="registry">Null in a cluster that has no reminder service.</param>
/// <param name="grain">Whom to wake.</param>
/// <param name="clock">The clock of the times asked for.</param>
internal sealed class Reminder(IReminderRegistry? registry, GrainId grain, Clock clock)
{
    private const string Name = "sluice";
    private static readonly TimeSpan Period = TimeSpan.FromMinutes(1);

    /// <summary>Timers do not reach further than about 49 days. A reminder that rings early is set again.</summary>
    private static readonly TimeSpan Furthest = TimeSpan.FromDays(40);

    private DateTimeOffset? _due;
    private Task _setting = Task.CompletedTask;

    public bool IsAvailable => registry is not null;

    public bool IsSetFor(DateTimeOffset? due) => registry is null || (_setting.IsCompletedSuccessfully && _due == due);

    /// <summary>It will go on ringing each minute, until it is set again.</summary>
    public void Rang() => _due = DateTimeOffset.MinValue;

    /// <param name="due">When to ring; null for never.</param>
    /// <param name="evenIfUnknown">Whether to look for a reminder that an earlier activation may have set.</param>
    public Task SetAsync(DateTimeOffset? due, bool evenIfUnknown = false)
    {
        var isAsked = _due == due && !_setting.IsFaulted;
        if (registry is null || (isAsked && !evenIfUnknown))
            return _setting;

        _due = due;
        _setting = ChangeAsync(registry, _setting, due);
        return _setting;
    }

    private async Task ChangeAsync(IReminderRegistry reminders, Task earlier, DateTimeOffset? due)
    {
        await earlier.ConfigureAwait(Awaits.Quietly);
        if (due is { } time)
        {
            var delay = Times.Clamp(time - clock.UtcNow, TimeSpan.Zero, Furthest);
            await reminders.RegisterOrUpdateReminder(grain, Name, delay, Period);
        }
        else if (await reminders.GetReminder(grain, Name) is { } reminder)
        {
            await reminders.UnregisterReminder(grain, reminder);
        }
    }
}
