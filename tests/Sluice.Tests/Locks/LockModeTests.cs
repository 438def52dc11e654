namespace Sluice.Tests.Locks;

[Quick]
public sealed class LockModeTests
{
    private readonly LockRig _lock = new();

    private static LockRequest Reader => new() { Mode = LockMode.Shared };

    private static LockRequest Upgradeable => new() { Mode = LockMode.Upgradeable };

    [Fact]
    public void Queued_writer_blocks_new_readers()
    {
        var (first, second, writer, late) = (_lock.Hold(Reader), _lock.Hold(Reader), _lock.Ask(), _lock.Ask(Reader));
        Assert.False(_lock.Holds(late));
        _lock.Release(first);
        Assert.False(_lock.Holds(writer));
        _lock.Release(second);
        Assert.Equal((true, false), (_lock.Holds(writer), _lock.Holds(late)));
    }

    [Fact]
    public void Upgrade_waits_for_the_readers_and_goes_before_a_queued_writer()
    {
        var (upgradeable, reader) = (_lock.Hold(Upgradeable), _lock.Hold(Reader));
        var (rival, writer) = (_lock.Ask(Upgradeable), _lock.Ask());
        var upgrade = _lock.Ask(new() { Replaces = upgradeable.Id });
        Assert.False(_lock.Holds(upgrade));
        _lock.Release(reader);
        Assert.Equal(3, _lock.Collect(upgrade)!.Value.Tenure.Token);
        _lock.Release(upgradeable);
        Assert.Equal((false, false), (_lock.Holds(rival), _lock.Holds(writer)));
    }

    [Fact]
    public void Downgrade_lets_readers_in_but_no_writer()
    {
        var (writer, reader, nextWriter) = (_lock.Hold(), _lock.Ask(Reader), _lock.Ask());
        var downgraded = _lock.Hold(Reader with { Replaces = writer.Id });
        _lock.Release(writer);
        Assert.Equal(
            (1, true, false),
            (_lock.Collect(downgraded)!.Value.Tenure.Token, _lock.Holds(reader), _lock.Holds(nextWriter))
        );
    }

    [Fact]
    public void Heavy_waiter_is_not_starved_and_permits_are_never_free_while_the_first_waiter_fits()
    {
        var (a, b) = (_lock.Hold(Of(3)), _lock.Hold(Of(3)));
        var (heavy, light, lighter) = (_lock.Ask(Of(3, weight: 3)), _lock.Ask(Of(3)), _lock.Ask(Of(3)));
        _lock.Release(a);
        Assert.False(_lock.Holds(light));

        // The heavy waiter gives up, and nothing else happens.
        _lock.Woken.Clear();
        _lock.Release(heavy);
        Assert.Equal([heavy.Id, light.Id, lighter.Id], _lock.Woken);
        Assert.Equal(
            [1, 0, 2],
            ((LockRequest[])[b, light, lighter]).Select(request => _lock.Collect(request)!.Value.Tenure.Slot)
        );
    }

    [Fact]
    public void Callers_who_disagree_about_the_size_are_told_until_the_key_is_free()
    {
        var holder = _lock.Hold(Of(3));
        Assert.Contains("Max = 3", Assert.Throws<SluiceConflictException>(() => _lock.Ask(Of(4))).Message);
        Assert.Throws<SluiceConflictException>(() => _lock.Ask(Reader));
        _lock.Release(holder);
        _lock.Hold(Of(4));
    }

    [Fact]
    public void Owner_re_enters_past_the_queue_with_the_same_token_also_after_a_failover()
    {
        var (outer, other) = (_lock.Hold(new() { Owner = "me" }), _lock.Ask(new() { Owner = "you" }));
        var inner = _lock.Hold(new() { Owner = "me" });
        _lock.Release(outer);
        Assert.False(_lock.Holds(other));

        var successor = new LockRig(_lock.Write(), firstToken: 1001);
        Assert.Equal(1, successor.Collect(successor.Ask(new() { Owner = "me" }))!.Value.Tenure.Token);
        Assert.True(successor.Holds(inner));
    }

    [Fact]
    public void Repeated_release_does_not_free_the_same_callers_newer_hold()
    {
        var old = _lock.Hold(new() { Owner = "me" });
        _lock.Release(old);
        var (newer, waiter) = (_lock.Hold(new() { Owner = "me" }), _lock.Ask());
        _lock.Release(old);
        Assert.Equal((true, false), (_lock.Holds(newer), _lock.Holds(waiter)));
    }

    [Fact]
    public void Waiter_gets_a_whole_lease_however_long_it_waited_and_keeps_its_place_for_an_hour()
    {
        var (holder, first, second) = (_lock.Hold(), _lock.Ask(), _lock.Ask());
        for (var round = 0; round < 1800; round++)
        {
            _lock.Pass(2);
            _lock.Machine.Renew(holder.Id, _lock.Now);
            foreach (var waiter in (LockRequest[])[second, first])
            {
                _lock.Machine.EndRound(waiter, _lock.Now);
                _lock.Ask(waiter);
            }
        }

        _lock.Release(holder);
        Assert.Equal(Seconds(30), _lock.Collect(first)!.Value.Lease);
        _lock.Pass(29.9);
        Assert.False(_lock.Holds(second));
    }

    [Fact]
    public void Revoked_holder_keeps_others_out_until_it_knows_also_after_a_failover()
    {
        var holder = _lock.Hold();
        Assert.True(_lock.Machine.Revoke(1));
        var successor = new LockRig(_lock.Write());
        var waiter = successor.Ask();
        Assert.Null(successor.Machine.Renew(holder.Id, successor.Now));
        Assert.Equal((false, false), (successor.Machine.IsCurrent(1), successor.Holds(waiter)));
        successor.Release(holder);
        Assert.True(successor.Holds(waiter));
    }

    [Fact]
    public void No_mix_of_modes_owners_and_expiries_lets_conflicting_holders_in()
    {
        for (var seed = 0; seed < 300; seed++)
        {
            var (random, rig, open) = (new Random(seed), new LockRig(), new List<LockRequest>());
            var max = seed % 2 == 0 ? 1 : 4;
            for (var step = 0; step < 100; step++, rig.Pass(random.NextDouble()))
            {
                if (
                    open.Count > 0
                    && random.Next(5) < 2
                    && open[random.Next(open.Count)] is var leaving
                    && open.Remove(leaving)
                )
                    rig.Release(leaving);
                else
                    open.Add(
                        rig.Ask(
                            new()
                            {
                                Max = max,
                                Weight = random.Next(max) + 1,
                                Mode = max > 1 ? default : (LockMode)random.Next(3),
                                Lease = Seconds(5),
                                Owner = random.Next(2) == 0 ? null : $"{random.Next(3)}",
                            }
                        )
                    );

                var held = open.Where(_ => random.Next(8) > 0)
                    .Select(request => (Request: request, rig.Collect(request)?.Tenure))
                    .Where(pair => pair.Tenure is not null)
                    .ToList();
                var stays = held.Select(pair => pair.Tenure!).Distinct().ToList();
                var parties = held.GroupBy(
                        pair => pair.Request.Owner ?? $"{pair.Request.Id}",
                        pair => pair.Request.Mode
                    )
                    .ToList();
                Assert.True(
                    max > 1
                        ? stays.Sum(stay => stay.Weight) <= max
                            && stays.Select(stay => stay.Slot).Where(slot => slot < max).Distinct().Count()
                                == stays.Count
                        : (parties.Count <= 1 || !parties.Exists(modes => modes.Contains(LockMode.Exclusive)))
                            && parties.Count(modes => modes.Contains(LockMode.Upgradeable)) <= 1,
                    $"Seed {seed}, step {step}"
                );
            }
        }
    }

    private static LockRequest Of(int max, int weight = 1) => new() { Max = max, Weight = weight };
}
