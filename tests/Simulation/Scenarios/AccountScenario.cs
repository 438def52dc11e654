using Sluice.Accounts;

namespace Simulation;

/// <summary>
/// Clients send the same operations in different orders. Nobody asks again about what a killed client had begun.
/// </summary>
internal static class AccountScenario
{
    private static readonly string[] Accounts = ["a", "b"];

    public static async Task RunAsync(World world, Node judge)
    {
        world.Store.OnWrite = (kind, bytes) =>
            world.Check(kind != "account" || Node.Decode<AccountRecord>(bytes).Balance >= 0, () =>
                "A balance passed its floor."
            );
        foreach (var account in Accounts)
            await Patiently.RunAsync(() => judge.Sluice.Accounts.OpenAsync(account, "EUR"));

        AccountOperation[] operations =
        [
            new()
            {
                Id = "op0",
                Kind = OperationKind.Deposit,
                Account = "a",
                Amount = 10,
            },
            .. Enumerable
                .Range(1, 3)
                .Select(i =>
                    world.Pick<AccountOperation>(
                        new()
                        {
                            Id = $"op{i}",
                            Kind = OperationKind.Transfer,
                            Account = "a",
                            To = world.Pick("b", "b", "b", "nobody"),
                            Amount = world.Random.Next(1, 9),
                        },
                        new()
                        {
                            Id = $"op{i}",
                            Kind = OperationKind.Transfer,
                            Account = "b",
                            To = "a",
                            Amount = world.Random.Next(1, 5),
                        },
                        new()
                        {
                            Id = $"op{i}",
                            Kind = OperationKind.Withdrawal,
                            Account = "a",
                            Amount = world.Random.Next(1, 9),
                        },
                        new()
                        {
                            Id = $"op{i}",
                            Kind = world.Pick(OperationKind.Freeze, OperationKind.Unfreeze),
                            Account = "b",
                        },
                        new()
                        {
                            Id = $"op{i}",
                            Kind = OperationKind.Hold,
                            Account = "a",
                            Amount = 4,
                        },
                        new()
                        {
                            Id = $"op{i}",
                            Kind = OperationKind.Capture,
                            Account = "a",
                            Hold = $"op{i - 1}",
                            To = "b",
                            Amount = 3,
                        }
                    )
                ),
        ];
        Dictionary<string, Outcome> told = [];
        await Task.WhenAll(
            Enumerable
                .Range(0, 2)
                .Select(number =>
                    world.StartClient(async client =>
                    {
                        foreach (
                            var operation in number == 0
                                ? operations
                                : operations.OrderBy(_ => world.Random.Next()).Take(2).ToArray()
                        )
                        {
                            var outcome = await Patiently.RunAsync(() => client.Sluice.Accounts.ApplyAsync(operation));
                            world.Check(told.TryAdd(operation.Id, outcome) || told[operation.Id] == outcome, () =>
                                $"'{operation.Id}' had two outcomes: {told[operation.Id]}, and {outcome}."
                            );
                        }
                    })
                )
        );

        // Only the store is watched, so that no call wakes an account. Late messages have all arrived by then.
        await judge.Delay(Sluice.Time.Times.Max(TimeSpan.Zero, world.HealsAt + TimeSpan.FromSeconds(16) - world.Now));
        while (
            world.Catalogue.Marks.Any()
            || Accounts.Any(account => world.Store.Peek<AccountRecord>(new("account", account))!.Decisions.Length > 0)
        )
            await judge.Delay(TimeSpan.FromSeconds(1));

        var expected = Accounts.ToDictionary(account => account, _ => 0m);
        foreach (var operation in operations)
        {
            var outcome = world.Store.Peek<OperationRecord>(OperationRecords.Key(operation.Id))?.Outcome;
            world.Check(!told.TryGetValue(operation.Id, out var said) || said == outcome, () =>
                $"'{operation.Id}' was answered as {told[operation.Id]}, but is stored as {outcome}."
            );
            if (
                outcome is not { Applied: true }
                || operation.Kind is OperationKind.Hold
                || operation.Amount is not { } amount
            )
                continue;
            expected[operation.Account] += operation.Kind == OperationKind.Deposit ? amount : -amount;
            if (operation.To is { } to)
                expected[to] += amount;
        }

        foreach (var (account, balance) in expected)
        {
            var stored = world.Store.Peek<AccountRecord>(new("account", account))!;
            var read = await Patiently.RunAsync(() => judge.Sluice.Accounts.GetBalanceAsync(account));
            world.Check(read == balance && stored.History.Tail.Sum(entry => entry.Amount) == balance, () =>
                $"Account '{account}' has {read}, but its applied operations add up to {balance}."
            );
        }
    }
}
