using System.Globalization;

namespace Sluice.Tests.Locks;

[Quick]
public sealed class LockFeatureTests(SharedCluster shared)
{
    private static readonly LockOptions Read = new() { Mode = LockMode.Shared };

    private readonly LocksClient _locks = shared.Sluice.Locks;
    private readonly string _key = Unique("key");

    [Fact]
    public async Task Semaphore_shares_a_pool_by_slot()
    {
        Crowd[] pool = [new(), new(), new()];
        await Task.WhenAll(
                Enumerable
                    .Range(0, 200)
                    .Select(_ =>
                        _locks.RunAsync(
                            _key,
                            (held, _) => pool[held.Slot].VisitAsync(async () => await Task.Yield()),
                            new() { Max = 3 }
                        )
                    )
            )
            .Soon();
        Assert.All(pool, thing => Assert.Equal(1, thing.Most));
    }

    [Fact]
    public async Task Hold_is_upgraded_and_downgraded_in_place()
    {
        await using var held = await _locks.AcquireAsync(_key, new LockOptions { Mode = LockMode.Upgradeable });
        var (reader, token) = (await _locks.AcquireAsync(_key, Read), held.Token);
        Assert.False(await held.TryUpgradeAsync(Ms(20)));
        await Assert.ThrowsAsync<InvalidOperationException>(() => reader.UpgradeAsync());

        var upgrade = held.UpgradeAsync();
        await reader.DisposeAsync();
        await upgrade.Soon();
        Assert.Equal((LockMode.Exclusive, true), (held.Mode, held.Token > token));
        Assert.Null(await _locks.TryAcquireAsync(_key, Read));

        await held.DowngradeAsync();
        await using var again = await _locks.TryAcquireAsync(_key, Read);
        Assert.Equal(
            (true, true, false),
            (again is not null, await _locks.IsCurrentAsync(_key, held.Token), held.Lost.IsCancellationRequested)
        );
        Assert.Null(await _locks.TryAcquireAsync(_key));
    }

    [Fact]
    public async Task Reader_learns_whether_a_writer_came_between_and_is_told_yes_when_that_is_forgotten()
    {
        async Task<HeldLock> VisitAsync(string key, LockOptions options)
        {
            await using var held = await _locks.AcquireAsync(key, options);
            return held;
        }

        var (remember, forgetful) = (Read with { Remember = Seconds(600) }, Unique("key"));
        var (first, other) = (await VisitAsync(_key, remember), await VisitAsync(forgetful, Read));
        await VisitAsync(forgetful, new());
        await shared
            .Cluster.Orleans.WaitForDeactivationAsync(shared.Cluster.Client.GetGrain<ILockGrain>(forgetful))
            .Soon();
        Assert.True((await VisitAsync(forgetful, Read)).WrittenSince(other.Token));

        Assert.False((await VisitAsync(_key, remember)).WrittenSince(first.Token));
        await VisitAsync(_key, new());
        Assert.True((await VisitAsync(_key, remember)).WrittenSince(first.Token));
    }

    [Fact]
    public async Task Several_keys_in_opposite_orders_never_deadlock_and_a_failure_leaves_nothing_held()
    {
        LockKey a = _key + "a",
            b = _key + "b";
        var crowd = new Crowd();
        await Task.WhenAll(
                Enumerable
                    .Range(0, 100)
                    .Select(async i =>
                    {
                        await using var both = await _locks.AcquireAllAsync(i % 2 == 0 ? [a, b] : [b, a, b]);
                        await crowd.VisitAsync(async () => await Task.Yield());
                    })
            )
            .Soon();
        Assert.Equal(1, crowd.Most);

        await using var onlyB = await _locks.AcquireAsync(b);
        Assert.Null(await _locks.TryAcquireAllAsync([a, b]));
        await Assert.ThrowsAsync<TimeoutException>(() => _locks.AcquireAllAsync([a, b], new() { Timeout = Ms(20) }));
        Assert.False((await _locks.GetStatusAsync(a)).InUse);
    }

    [Fact]
    public async Task Timeouts_and_cancellations_that_race_grants_leave_no_hold_that_nobody_owns()
    {
        await Task.WhenAll(
                Enumerable
                    .Range(0, 8)
                    .Select(async caller =>
                    {
                        for (var i = 0; i < 100; i++)
                        {
                            using var cancel = new CancellationTokenSource(caller % 2 == 0 ? i % 3 : -1);
                            await Record.ExceptionAsync(async () =>
                            {
                                await using var held = await _locks.TryAcquireAsync(
                                    _key,
                                    new LockOptions { Timeout = Ms(i % 3) },
                                    cancel.Token
                                );
                            });
                        }
                    })
            )
            .Soon();
        Assert.False((await _locks.GetStatusAsync(_key)).InUse);
    }

    [Fact]
    public async Task Callers_that_meet_the_cleaning_up_of_an_idle_key_still_come_one_at_a_time()
    {
        var (crowd, tokens, grain) = (new Crowd(), new List<long>(), shared.Cluster.Client.GetGrain<ILockGrain>(_key));
        var callers = Task.WhenAll(
            Enumerable
                .Range(0, 3)
                .Select(async _ =>
                {
                    for (var i = 0; i < 60; i++)
                    {
                        await _locks.RunAsync(_key, (held, _) => crowd.VisitAsync(async () =>
                            {
                                tokens.Add(held.Token);
                                await Task.Yield();
                            }));
                        if (i % 20 == 0)
                            await grain
                                .AsReference<Orleans.Core.Internal.IGrainManagementExtension>()
                                .DeactivateOnIdle()
                                .AsTask()
                                .ContinueWith(call => call.Exception, TaskScheduler.Default);
                    }
                })
        );
        await callers.Soon();
        Assert.Equal(1, crowd.Most);
        Assert.Equal(tokens.Distinct().Order(), tokens);
    }

    [Fact]
    public async Task Lock_is_re_entrant_only_for_a_named_owner()
    {
        var mine = new LockOptions { Owner = Unique("me") };
        await using var outer = await _locks.AcquireAsync(_key, mine);
        Assert.Null(await _locks.TryAcquireAsync(_key));
        await using (var inner = await _locks.TryAcquireAsync(_key, mine))
            Assert.Equal(outer.Token, inner!.Token);
        Assert.True(await _locks.IsCurrentAsync(_key, outer.Token));
    }

    [Fact]
    public async Task Cycle_among_owners_fails_one_waiter_and_spells_the_cycle_out()
    {
        LockOptions[] owners = [.. Enumerable.Range(0, 3).Select(i => new LockOptions { Owner = $"{_key}-owner{i}" })];
        var held = await Task.WhenAll(owners.Select((owner, i) => _locks.AcquireAsync($"{_key}-{i}", owner)));
        var errors = await Task.WhenAll(
                owners.Select(
                    async (owner, i) =>
                    {
                        await using var mine = held[i];
                        return await Record.ExceptionAsync(async () =>
                            await (await _locks.AcquireAsync($"{_key}-{(i + 1) % 3}", owner)).DisposeAsync()
                        );
                    }
                )
            )
            .Soon();

        var message = Assert.IsType<SluiceDeadlockException>(Assert.Single(errors, error => error is not null)).Message;
        for (var i = 0; i < 3; i++)
            Assert.Contains(
                $"'{_key}-owner{i}' waits for '{_key}-{(i + 1) % 3}', which '{_key}-owner{(i + 1) % 3}' holds",
                message
            );
    }

    [Fact]
    public async Task Cycle_through_a_semaphore_that_a_third_holder_will_open_is_only_a_long_wait()
    {
        LockOptions a = new() { Owner = Unique("a") },
            b = new() { Owner = Unique("b") };
        var (pool, third) = (
            _key + "-pool",
            await _locks.AcquireAsync(_key + "-pool", new LockOptions { Max = 2, Owner = Unique("c") })
        );
        await using var aHasPool = await _locks.AcquireAsync(pool, a with { Max = 2 });
        var bHasKey = await _locks.AcquireAsync(_key, b);
        var aWaits = _locks.AcquireAsync(_key, a);
        Assert.Null(await _locks.TryAcquireAsync(pool, b with { Max = 2, Timeout = Seconds(2.5) }));

        await Task.WhenAll(third.DisposeAsync().AsTask(), bHasKey.DisposeAsync().AsTask());
        await (await aWaits.Soon()).DisposeAsync();
    }

    [Fact]
    public async Task Hundreds_of_blocked_pool_threads_all_get_their_turn()
    {
        var counter = 0;
        await Task.WhenAll(
                Enumerable
                    .Range(0, 200)
                    .Select(_ =>
                        Task.Run(() =>
                        {
                            using (_locks.Acquire(_key))
                                counter++;
                        })
                    )
            )
            .Soon();
        Assert.Equal(200, counter);
    }

    [Fact]
    public async Task Conditional_form_checks_again_under_the_lock()
    {
        Queue<bool> answers = new([true, false]);
        Assert.Null(await _locks.AcquireIfAsync(_key, _ => Task.FromResult(answers.Dequeue())));
        Assert.Null(await _locks.AcquireIfAsync(_key, condition: false));
        await using var held = await _locks.AcquireIfAsync(_key, condition: true, new() { Timeout = TimeSpan.Zero });
        Assert.NotNull(held);
    }

    [Fact]
    public void Typed_keys_are_the_same_in_every_culture()
    {
        var culture = (CultureInfo)CultureInfo.InvariantCulture.Clone();
        (culture.NumberFormat.NegativeSign, culture.NumberFormat.NumberDecimalSeparator) = ("−", ",");
        CultureInfo.CurrentCulture = culture;
        LockKey[] keys =
        [
            -42,
            Guid.AllBitsSet,
            LockKey.Of("price", -1.5m),
            LockKey.Of("day", new DateOnly(2030, 1, 2)),
        ];
        Assert.Equal(
            ["-42", "ffffffff-ffff-ffff-ffff-ffffffffffff", "price:-1.5", "day:2030-01-02"],
            keys.Select(key => key.ToString())
        );
    }

    [Fact]
    public async Task Status_and_list_say_who_holds_and_who_waits()
    {
        var older = await _locks.AcquireAsync(_key, new LockOptions { Label = "import" });
        await using var newer = await _locks.AcquireAsync(_key + "-newer");
        var waiting = _locks.AcquireAsync(_key, Read with { Label = "report" });
        var status = await Until(() => _locks.GetStatusAsync(_key), status => status.WaiterCount == 1);

        var holder = Assert.Single(status.Holders);
        Assert.Equal(
            (older.Token, "import", Environment.MachineName, Environment.ProcessId),
            (holder.Token, holder.Label, holder.Machine, holder.ProcessId)
        );
        Assert.Equal(("report", LockMode.Shared), (status.Waiters[0].Label, status.Waiters[0].Mode));
        Assert.Equal(
            [_key, _key + "-newer"],
            (await _locks.ListAsync(1000))
                .Select(one => one.Key)
                .Where(key => key.StartsWith(_key, StringComparison.Ordinal))
        );

        await older.DisposeAsync();
        await older.DisposeAsync();
        await using var next = await waiting.Soon();
        Assert.False(await _locks.IsCurrentAsync(_key, older.Token));
    }

    [Fact]
    public async Task Forced_release_tells_the_holder_before_the_next_is_let_in()
    {
        await using var stuck = await _locks.AcquireAsync(_key);
        var toldFirst = _locks.RunAsync(_key, (_, _) => Task.FromResult(stuck.Lost.IsCancellationRequested));
        Assert.Equal(1, await _locks.ForceReleaseAsync(_key, stuck.Token).Soon());
        Assert.True(await toldFirst.Soon());
    }

    [Fact]
    public async Task Longest_hold_ends_a_stuck_holders_lease()
    {
        await using var stuck = await _locks.AcquireAsync(
            _key,
            new LockOptions { LongestHold = Ms(100), Lease = Seconds(600) }
        );
        Assert.True(await _locks.RunAsync(_key, (_, _) => Task.FromResult(stuck.Lost.IsCancellationRequested)).Soon());
    }
}
