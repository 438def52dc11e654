using Sluice.Limits;

namespace Simulation;

/// <summary>Clients call a provider that counts each call when it arrives, at its real cost.</summary>
internal static class LimitScenario
{
    public static async Task RunAsync(World world, Node judge)
    {
        world.ClockError = LimitMachine.ClockSkew / 2;
        var rule = Rule.Parse(
            world.Pick(
                "2/s",
                "3/4s",
                "2/s burst 2",
                "1 concurrent",
                "2 concurrent",
                "30 tokens/2s",
                "20 tokens/s burst 20",
                "20/2s"
            )
        );
        var declares = world.Pick(false, true);
        if (!declares)
            await Patiently.RunAsync(() => judge.Sluice.Limits.SetAsync("api", [rule.Text]));

        List<(TimeSpan At, long Amount)> arrivals = [];
        List<Permit> inFlight = [];
        await Task.WhenAll(
            Enumerable
                .Range(0, world.Pick(2, 3))
                .Select(_ =>
                    world.StartClient(async client =>
                    {
                        for (var calls = rule.Text == "20/2s" ? 12 : 3; calls > 0; calls--)
                        {
                            try
                            {
                                await CallAsync(
                                    client,
                                    world.Pick(
                                        Timeout.InfiniteTimeSpan,
                                        Timeout.InfiniteTimeSpan,
                                        TimeSpan.Zero,
                                        world.Between(0, 2)
                                    )
                                );
                            }
                            catch (SluiceException) { }
                        }
                    })
                )
        );
        await judge.Delay(Sluice.Time.Times.Max(TimeSpan.Zero, world.HealsAt - world.Now));
        await Patiently.RunAsync(() => CallAsync(judge, Timeout.InfiniteTimeSpan));

        async Task CallAsync(Node client, TimeSpan timeout)
        {
            var estimate = rule.Cost == Costs.Calls ? 1 : world.Random.Next(5, 20);
            var options = new PermitOptions
            {
                Timeout = timeout,
                Rules = declares ? [rule.Text] : null,
                Lease = TimeSpan.FromSeconds(3),
                Background = world.Pick(false, true),
                Costs = new Dictionary<string, long> { [rule.Cost] = estimate },
            };
            await using var permit = await client.Sluice.Limits.AcquireAsync("api", options);
            if (world.Random.Next(8) == 0)
            {
                await permit.ReturnAsync();
                return;
            }

            // A permit that is not fresh is still within the allowance, but has none of it left.
            var (cost, transit) = (
                world.Random.Next(1, estimate + 1),
                permit.IsFresh ? world.Between(0, world.Pick(0.01, 0.24)) : TimeSpan.Zero
            );
            world.After(transit, () => Arrive(cost));
            inFlight.RemoveAll(other => other.Lost.IsCancellationRequested);
            inFlight.Add(permit);
            world.Check(
                rule.Kind != RuleKind.Concurrent || permit.Lost.IsCancellationRequested || inFlight.Count <= rule.Count,
                () => $"{inFlight.Count} calls are in flight under '{rule.Text}'."
            );
            await client.Delay(
                (transit * 1.02) + TimeSpan.FromMilliseconds(1) + world.Between(0, world.Pick(0.01, 0.01, 1.5))
            );
            inFlight.Remove(permit);
            permit.Settle(rule.Cost, cost);
        }

        // A window is measured on the silo's clock. Transit can bunch the calls of a paced rule, by at most the
        // allowance.
        void Arrive(long amount)
        {
            arrivals.Add((world.Now, amount));
            world.Trace($"the provider counts {amount}");
            for (var (i, sum) = (arrivals.Count - 1, 0L); i >= 0 && rule.Kind != RuleKind.Concurrent; i--)
            {
                var (span, total) = ((world.Now - arrivals[i].At) * (1 + (2 * Node.Drift)), sum += arrivals[i].Amount);
                world.Check(
                    rule.Kind == RuleKind.Sliding
                        ? total <= rule.Count || span >= rule.Period
                        : total <= rule.Burst + (rule.Count * ((span + LimitMachine.Transit) / rule.Period)),
                    () => $"The provider counted {total} within {span} under '{rule.Text}'."
                );
            }
        }
    }
}
