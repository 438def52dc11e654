using static System.FormattableString;

namespace Payouts;

/// <summary>Prints what happened, and checks the accounts against the bank.</summary>
internal sealed class Report
{
    public const decimal OpeningBalance = 5000;

    private readonly List<string> _refused = [];
    private readonly List<(string Account, decimal Balance)> _balances = [];

    public static void PrintStart(int payouts) =>
        Console.WriteLine(
            $"Paying {payouts} payouts through a bank that allows {Bank.CallsPerSecond} calls a second..."
        );

    public void AddResult(Payout payout, string? error)
    {
        if (error is not null)
            _refused.Add(Invariant($"  {payout.Id}  {payout.Amount, 9:N2} to {payout.Payee}: {error}"));
    }

    public void AddBalance(string account, decimal balance) => _balances.Add((account, balance));

    /// <returns>The exit code: 0 if the money adds up.</returns>
    public int Print(Bank bank)
    {
        Console.WriteLine(
            $"\nThe bank counted {bank.Calls} calls, at most {bank.BusiestSecond} in any second, "
                + $"and turned away {bank.TooFast} for coming too fast."
        );
        Console.WriteLine(Invariant($"It made {bank.Payments} payments, of {bank.Paid:N2} EUR in all."));

        Console.WriteLine($"\nRefused: {_refused.Count}");
        foreach (var line in _refused)
            Console.WriteLine(line);

        Console.WriteLine(Invariant($"\nBalances, from {OpeningBalance:N2} each:"));
        foreach (var (account, balance) in _balances)
            Console.WriteLine(Invariant($"  {account, -12} {balance, 10:N2}"));

        var debited = _balances.Sum(account => OpeningBalance - account.Balance);
        var addsUp = debited == bank.Paid;
        var verdict = addsUp ? "exactly" : "which is NOT";
        Console.WriteLine(Invariant($"\nThe accounts paid out {debited:N2} EUR, {verdict} what the bank paid."));
        return addsUp ? 0 : 1;
    }
}
