using Sluice.Waiting;

namespace Sluice.Tests.Locks;

[Quick]
public sealed class LockMachineTests
{
    private readonly LockRig _lock = new();

    private static LockRequest Brief => new() { AcceptShortLease = true };

    [Fact]
    public void Waiters_are_served_in_arrival_order_with_rising_tokens()
    {
        var requests = Enumerable.Range(0, 5).Select(_ => _lock.Ask()).ToList();
        for (var i = 0; i < requests.Count; i++)
        {
            Assert.Equal(i + 1, _lock.Collect(requests[i])!.Value.Tenure.Token);
            Assert.DoesNotContain(requests.Skip(i + 1), _lock.Holds);
            _lock.Release(requests[i]);
        }

        Assert.True(_lock.Machine.IsIdle);
    }

    [Fact]
    public void Repeated_request_gets_the_same_grant()
    {
        var request = _lock.Hold();
        _lock.Ask(request);
        Assert.Equal(1, _lock.Collect(request)!.Value.Tenure.Token);
        Assert.Equal(0, _lock.Machine.Waiters);
    }

    [Fact]
    public void Lease_ends_only_when_it_has_not_been_renewed_for_its_whole_length()
    {
        var (holder, waiter) = (_lock.Hold(), _lock.Ask());
        _lock.Pass(29);
        Assert.NotNull(_lock.Machine.Renew(holder.Id, _lock.Now));
        _lock.Pass(29.9);
        Assert.False(_lock.Holds(waiter));
        _lock.Pass(0.1);
        Assert.True(_lock.Holds(waiter));
        Assert.Null(_lock.Machine.Renew(holder.Id, _lock.Now));
    }

    [Fact]
    public void Waiter_that_stops_coming_back_is_dropped()
    {
        var (holder, gone, patient) = (_lock.Hold(), _lock.Ask(), _lock.Ask());
        _lock.Machine.EndRound(gone, _lock.Now);
        _lock.Pass(3);
        _lock.Release(holder);
        Assert.True(_lock.Holds(patient));
    }

    [Fact]
    public void Waiter_between_two_rounds_keeps_its_place()
    {
        var (holder, first, second) = (_lock.Hold(), _lock.Ask(), _lock.Ask());
        _lock.Machine.EndRound(first, _lock.Now);
        _lock.Release(holder);
        Assert.False(_lock.Holds(second));
        Assert.True(_lock.Holds(_lock.Ask(first)));
    }

    [Fact]
    public void Request_that_arrives_after_its_own_release_takes_nothing()
    {
        var request = new LockRequest();
        _lock.Release(request);
        Assert.Throws<SluiceConflictException>(() => _lock.Ask(request));
        Assert.True(_lock.Machine.IsIdle);
    }

    [Fact]
    public void Full_queue_refuses_at_once()
    {
        _lock.Hold();
        for (var i = 0; i < WaitQueue<LockRequest>.MostWaiters; i++)
            _lock.Ask();
        Assert.Throws<QueueFullException>(() => _lock.Ask());
    }

    [Fact]
    public void Grant_from_memory_ends_with_the_span_counted_from_before_the_write()
    {
        var request = _lock.Ask(Brief);
        Assert.True(_lock.Write(takesSeconds: 0.4)!.Reserved);
        var first = _lock.Collect(request)!.Value;
        Assert.Equal((Seconds(2.6), false), (first.Lease, first.MustWrite));
        Assert.Equal(first with { Lease = Seconds(30), MustWrite = true }, _lock.Machine.Renew(request.Id, _lock.Now));
    }

    [Fact]
    public void Grant_is_written_when_little_of_the_span_is_left_or_the_caller_wants_a_full_lease()
    {
        var request = _lock.Ask(Brief);
        _lock.Write(takesSeconds: 1.1);
        Assert.True(_lock.Collect(request)!.Value.MustWrite);
        _lock.Release(request);
        _lock.Write();
        Assert.True(_lock.Collect(_lock.Ask())!.Value.MustWrite);
    }

    [Fact]
    public void Grant_after_an_expiry_is_written_so_that_a_successor_cannot_revive_the_old_holder()
    {
        _lock.Hold(new() { Lease = Ms(200) });
        var next = _lock.Ask(Brief);
        _lock.Write();
        _lock.Pass(0.2);
        Assert.True(_lock.Collect(next)!.Value.MustWrite);
    }

    [Fact]
    public void Successor_waits_out_a_reservation_and_passes_the_wait_on()
    {
        _lock.Ask(Brief);
        var successor = new LockRig(_lock.Write());
        var request = successor.Ask();
        successor.Pass(2.9);
        Assert.False(successor.Holds(request));
        Assert.True(successor.Write()!.Reserved);
        successor.Pass(0.1);
        Assert.True(successor.Holds(request));
    }

    [Fact]
    public void Successor_gives_a_recorded_holder_a_full_lease_from_its_own_start()
    {
        _lock.Hold();
        _lock.Pass(29);
        var successor = new LockRig(_lock.Write());
        var waiter = successor.Ask();
        successor.Pass(29.9);
        Assert.False(successor.Holds(waiter));
        successor.Pass(0.1);
        Assert.True(successor.Holds(waiter));
    }

    [Fact]
    public void Tickets_keep_the_order_across_a_failover()
    {
        var (holder, first, second) = (_lock.Hold(), _lock.Ask(), _lock.Ask());
        var successor = new LockRig(_lock.Write());
        successor.Pass(1);
        LockRequest[] returning = [successor.Ask(), successor.Ask(second), successor.Ask(first)];
        successor.Release(holder);
        Assert.Equal([false, false, true], returning.Select(successor.Holds));
    }

    [Fact]
    public void Handing_over_records_short_leases_and_leaves_no_record_of_an_idle_key()
    {
        var request = _lock.Ask(Brief);
        _lock.Write();
        _lock.Collect(request);
        _lock.Machine.HandOver();
        var record = _lock.Write()!;
        Assert.Equal((request.Id, false), (Assert.Single(record.Holders).Request.Id, record.Reserved));

        _lock.Release(request);
        Assert.Null(_lock.Write());
    }
}
