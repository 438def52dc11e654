using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>A deposit to an account that has a million entries, beside one to a new account.</summary>
internal static class LongHistory
{
    private const int Entries = 1_000_000;
    private const int BatchSize = 250;

    public static async Task RunAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        var accounts = server.Sluice.Accounts;
        await Task.WhenAll(accounts.OpenAsync("old", "EUR"), accounts.OpenAsync("new", "EUR"));

        Task FillAsync(int batch) =>
            accounts.ApplyAllAsync(Enumerable.Range(batch * BatchSize, BatchSize).Select(Deposit));
        var filling = await SecondsAsync(() => ForAsync(Entries / BatchSize, 4, FillAsync));
        Check(await accounts.GetBalanceAsync("old") == Entries, "deposits are missing");

        // Each account gets a thousand deposits, so its seconds in all are its milliseconds for one.
        Task HundredDepositsAsync(string account) =>
            ForAsync(100, 1, _ => accounts.DepositAsync($"{Guid.NewGuid()}", account, 1));
        var onOld = 0.0;
        var onNew = 0.0;
        for (var turn = 0; turn < 10; turn++)
        {
            onOld += await SecondsAsync(() => HundredDepositsAsync("old"));
            onNew += await SecondsAsync(() => HundredDepositsAsync("new"));
        }

        var bytes = await server.QueryAsync("SELECT max(length(data)) FROM records WHERE kind = 'sluice.account'");
        Print(
            $"1,000,000 entries in {filling:0} s.",
            $"A deposit then takes {onOld:0.00} ms, and {onNew:0.00} ms on a new account.",
            $"Activating reads one record, of {bytes} bytes."
        );
    }

    private static AccountOperation Deposit(int number) =>
        new()
        {
            Id = $"{number:000000}",
            Kind = OperationKind.Deposit,
            Account = "old",
            Amount = 1,
        };
}
