using Microsoft.Extensions.Time.Testing;
using Sluice.Time;

namespace Sluice.Tests.Time;

[Quick]
public sealed class LeaseTests
{
    private readonly FakeTimeProvider _time = new();
    private readonly Clock _clock;

    public LeaseTests() => _clock = new(_time);

    [Fact]
    public void Cut_off_holder_is_told_before_its_lease_ends()
    {
        using var lease = new Lease(_clock, _clock.Now, Seconds(30), () => new TaskCompletionSource<TimeSpan?>().Task);
        var lost = lease.Lost;
        _time.Advance(Seconds(28));
        Assert.False(lost.IsCancellationRequested);
        _time.Advance(Seconds(1));
        Assert.True(lost.IsCancellationRequested);
    }

    [Fact]
    public void Default_lease_is_renewed_every_three_seconds_and_outlasts_failed_renewals()
    {
        List<TimeSpan> asked = [];
        using var lease = new Lease(_clock, _clock.Now, Seconds(30), () =>
        {
            asked.Add(_clock.Now);
            return _clock.Now > Seconds(7) && _clock.Now < Seconds(30)
                ? Task.FromException<TimeSpan?>(new TimeoutException())
                : Task.FromResult<TimeSpan?>(Seconds(30));
        });
        for (var i = 0; i < 1200; i++)
            _time.Advance(Ms(100));
        Assert.Equal([Seconds(3), Seconds(6), Seconds(9)], asked.Take(3));
        Assert.False(lease.Lost.IsCancellationRequested);
    }

    [Fact]
    public void Upgraded_hold_gets_no_time_from_the_lease_that_it_replaces()
    {
        var renewal = new TaskCompletionSource<TimeSpan?>();
        using var lease = new Lease(_clock, _clock.Now, Seconds(30), () => renewal.Task);
        _time.Advance(Seconds(4));
        Assert.True(lease.Restart(Seconds(1), Seconds(10)));
        Assert.Equal(Seconds(6), lease.Remaining);
    }

    [Fact]
    public void Refused_renewal_loses_the_lease_at_once()
    {
        using var lease = new Lease(_clock, _clock.Now, Seconds(30), () => Task.FromResult<TimeSpan?>(null));
        _time.Advance(Seconds(3));
        Assert.True(lease.Lost.IsCancellationRequested);
    }

    [Fact]
    public void Lost_lease_is_not_revived_by_a_late_renewal()
    {
        using var lease = new Lease(_clock, _clock.Now, Seconds(10));
        _time.Advance(Seconds(9.5));
        Assert.False(lease.Extend(Seconds(5), Seconds(10)));
        Assert.True(lease.Lost.IsCancellationRequested);
    }
}
