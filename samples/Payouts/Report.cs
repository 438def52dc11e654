using static System.FormattableString;

namespace Payouts;

/// <summary>Prints what happened, and checks the accounts against the bank.</summary>
internal sealed class Report
{
    public const decimal OpeningBalance = 5000;

    private readonly List<string> _refused = [];

    public Report(int payouts) =>
        Console.WriteLine(
            $"Paying {payouts} payouts through a bank that allows {Bank.CallsPerSecond} calls a second..."
        );

    public void Add(Payout payout, string? error)
    {
        if (error is not null)
            _refused.Add(Invariant($"  {payout.Id}  {payout.Amount, 9:N2} to {payout.Payee}: {error}"));
    }

    /// <returns>The exit code: 0 if the money adds up.</returns>
    public int Print(Bank bank, IReadOnlyList<(string Account, decimal Balance)> balances)
    {
        Console.WriteLine(
            $"\nThe bank counted {bank.Calls} calls, at most {bank.BusiestSecond} in any second, and turned away {bank.TooFast} for coming too fast."
        );
        Console.WriteLine(Invariant($"It made {bank.Payments} payments, of {bank.Paid:N2} EUR in all."));
        Console.WriteLine($"\nRefused: {_refused.Count}");
        _refused.ForEach(Console.WriteLine);
        Console.WriteLine(Invariant($"\nBalances, from {OpeningBalance:N2} each:"));
        foreach (var (account, balance) in balances)
            Console.WriteLine(Invariant($"  {account, -12} {balance, 10:N2}"));

        var debited = balances.Sum(account => OpeningBalance - account.Balance);
        Console.WriteLine(
            Invariant(
                $"\nThe accounts paid out {debited:N2} EUR, {(debited == bank.Paid ? "exactly" : "which is NOT")} what the bank paid."
            )
        );
        return debited == bank.Paid ? 0 : 1;
    }
}
