using Sluice.Accounts;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Simulation;

/// <summary>
/// Transfers between many accounts of one shard begin at once, so that its marks overflow. Their callers die, and the
/// silos too. Every transfer that was begun finishes.
/// </summary>
internal static class CatalogueScenario
{
    private const decimal Opening = 10;

    private static readonly string[] OfOneShard =
    [
        .. Enumerable.Range(0, 200).Select(i => $"a{i}").Where(id => id.StableHash() % CatalogueShards.Count == 0),
    ];

    public static async Task RunAsync(World world, Node judge)
    {
        var accounts = OfOneShard[..world.Pick(4, 6)];
        await Task.WhenAll(accounts.Select(account => OpenAsync(judge, account)));
        await world.CalmAsync(judge);

        world.Storm();
        foreach (var pair in accounts.Chunk(2))
            _ = world.StartClient(client => BeginAndDieAsync(world, client, pair[0], pair[1]));
        await world.SkipAsync(judge, world.Between(0, 0.05));
        if (world.Pick(false, true))
            world.Restart();

        await Leftovers.CheckAsync(world, judge, TimeSpan.FromMinutes(30), "account", "operation");
        var stored = accounts.Select(account => world.Store.Peek<AccountRecord>(new("account", account))!).ToList();
        var total = stored.Sum(account => account.Balance);
        world.Check(total == Opening * accounts.Length, () => $"{total} is in the accounts; the rest is in transit.");
    }

    private static async Task OpenAsync(Node judge, string account)
    {
        await Patiently.RunAsync(() => judge.Sluice.Accounts.OpenAsync(account, "EUR"));
        await Patiently.RunAsync(() => judge.Sluice.Accounts.DepositAsync($"for-{account}", account, Opening));
    }

    private static async Task BeginAndDieAsync(World world, Node client, string from, string to)
    {
        _ = client.Sluice.Accounts.TransferAsync($"from-{from}", from, to, 3);
        await client.Delay(world.Between(0, 0.05));
        client.Kill();
    }
}
