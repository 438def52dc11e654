using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// Tells a job every hour that its upload goes on, so that a slow source is not taken for an abandoned one. It has a
/// timer of its own, since a source may block the upload's thread.
/// </summary>
internal sealed class SignOfLife : IDisposable
{
    private static readonly TimeSpan Interval = TimeSpan.FromHours(1);

    private readonly Job _job;
    private readonly Alarm _alarm;

    public SignOfLife(Job job)
    {
        _job = job;
        _alarm = new Alarm(job.Calls.Clock, Give);
        SetAlarm();
    }

    public void Dispose() => _alarm.Dispose();

    private void SetAlarm() => _alarm.RingBy(_job.Calls.Clock.Now + Interval);

    /// <summary>If the job is gone or out of reach, the upload's next batch finds that out.</summary>
    private void Give()
    {
        SetAlarm();
        _job.Calls.CallAsync(() => _job.Grain.AddAsync(0, []), CancellationToken.None).Ignore();
    }
}
