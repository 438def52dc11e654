namespace Simulation;

/// <summary>
/// Clients take one key in some mode, hold it for a moment or for longer than a reserved span, and leave it idle in
/// between.
/// </summary>
internal static class LockScenario
{
    public static async Task RunAsync(World world, Node judge)
    {
        var (max, readers, lease) = (
            world.Pick(1, 1, 1, 2),
            world.Pick(false, true),
            TimeSpan.FromSeconds(world.Pick(1, 4, 8))
        );
        List<(HeldLock Held, Node Client)> holding = [];
        long lastToken = 0,
            lastWriter = 0;
        await Task.WhenAll(
            Enumerable
                .Range(0, world.Pick(2, 3))
                .Select(_ =>
                    world.StartClient(async client =>
                    {
                        long mine = 0;
                        for (var turns = world.Pick(2, 3); turns > 0; turns--)
                        {
                            await client.Delay(world.Between(0, world.Pick(0.01, 0.5, 4)));
                            var mode =
                                max == 1 && readers
                                    ? world.Pick(LockMode.Exclusive, LockMode.Shared, LockMode.Upgradeable)
                                    : LockMode.Exclusive;
                            var options = new LockOptions
                            {
                                Mode = mode,
                                Max = max,
                                Lease = lease,
                                Timeout = world.Pick(Timeout.InfiniteTimeSpan, TimeSpan.Zero, world.Between(0, 2)),
                            };
                            HeldLock? held = null;
                            try
                            {
                                var before = lastToken;
                                held = await client.Sluice.Locks.TryAcquireAsync("key", options);
                                if (held is null)
                                    continue;
                                world.Check(
                                    held.Lost.IsCancellationRequested
                                        || mine == 0
                                        || lastWriter <= mine
                                        || max > 1
                                        || held.WrittenSince(mine),
                                    () => "A writer came between, and the holder was told that none had."
                                );
                                Enter(held, client, before);
                                if (mode == LockMode.Upgradeable && await held.TryUpgradeAsync(world.Between(0, 2)))
                                    Enter(held, client, before);
                                mine = held.Token;
                                await client.Delay(world.Between(0, world.Pick(0.01, 0.01, 0.5, 4)));
                            }
                            catch (Exception error) when (error is SluiceException or OperationCanceledException) { }

                            holding.RemoveAll(other => other.Held == held);
                            await (held?.DisposeAsync() ?? default);
                        }
                    })
                )
        );

        await judge.Delay(Sluice.Time.Times.Max(TimeSpan.Zero, world.HealsAt - world.Now));
        Enter(
            await judge.Sluice.Locks.AcquireAsync("key", new LockOptions { Max = max, Weight = max }),
            judge,
            lastToken
        );

        // A lease only ever goes from valid to lost, so it is enough to look whenever one begins. A killed holder's
        // counts too.
        void Enter(HeldLock held, Node client, long tokenBefore)
        {
            if (held.Lost.IsCancellationRequested)
                return;
            world.Trace($"{client} holds {held.Mode} with token {held.Token}");
            holding.RemoveAll(other => other.Held == held || other.Held.Lost.IsCancellationRequested);
            var isWriter = max == 1 && held.Mode == LockMode.Exclusive;
            world.Check(
                max > 1
                    ? holding.Count < max && holding.TrueForAll(other => other.Held.Slot != held.Slot)
                    : holding.TrueForAll(other =>
                        !isWriter
                        && other.Held.Mode != LockMode.Exclusive
                        && (other.Held.Mode, held.Mode) != (LockMode.Upgradeable, LockMode.Upgradeable)
                    ),
                () => $"Two conflicting leases are valid at once: {client}'s and {holding[0].Client}'s."
            );
            world.Check(held.Token > (isWriter ? lastToken : Math.Max(tokenBefore, lastWriter)), () =>
                $"The token fell from {lastToken} to {held.Token}."
            );
            (lastToken, lastWriter) = (Math.Max(lastToken, held.Token), isWriter ? held.Token : lastWriter);
            holding.Add((held, client));
        }
    }
}
