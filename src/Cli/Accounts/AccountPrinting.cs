using Sluice.Http;
using static System.FormattableString;

namespace Sluice.Cli.Accounts;

/// <summary>How the answers of <c>sluice accounts</c> are printed.</summary>
internal static class AccountPrinting
{
    public static int Accounts(this Printer print, IReadOnlyList<AccountInfo> accounts) =>
        print.Table(
            accounts,
            "There are no accounts. Open one with: sluice accounts open alice EUR",
            ["ACCOUNT", "CURRENCY", "BALANCE", "AVAILABLE", "STATE"],
            accounts.Select(AccountRow)
        );

    public static int Account(this Printer print, AccountInfo account)
    {
        List<(string Name, object? Fact)> facts =
        [
            ("account", account.Id),
            ("state", Printer.Word(account.State)),
            ("currency", account.Currency),
            ("balance", account.Balance),
            ("available", account.Available),
            ("floor", account.Floor),
            ("entries", account.Entries),
        ];
        foreach (var hold in account.Holds)
            facts.Add(("hold", Invariant($"{hold.Id}: {hold.Amount} until {Printer.Time(hold.ExpiresAt)}")));
        foreach (var transfer in account.InTransit)
            facts.Add(("in transit", Invariant($"{transfer.Id}: {transfer.Amount} to {transfer.To}")));

        return print.Facts(account, [.. facts]);
    }

    public static int Operation(this Printer print, OperationResult result)
    {
        var operation = result.Operation;
        var amount = operation.Amount is null ? "" : Invariant($" of {operation.Amount}");
        var receiver = operation.To is null ? "" : $" to {operation.To}";
        var outcome = result.Outcome is null ? "is not known yet" : $"was {result.Outcome}";
        return print.Line(
            OperationView.Of(result),
            $"{Printer.Word(operation.Kind)} {operation.Id}{amount} on {operation.Account}{receiver} {outcome}"
        );
    }

    public static void History(this Printer print, HistoryPage page) =>
        print.Table(
            page,
            "There are no entries.",
            ["INDEX", "TIME", "ID", "KIND", "AMOUNT", "BALANCE", "OTHER", "MEMO"],
            page.Entries.Select(EntryRow)
        );

    public static void Audit(this Printer print, AuditReport report)
    {
        print.Table(
            report,
            "There are no accounts.",
            ["CURRENCY", "ACCOUNTS", "BALANCES", "IN TRANSIT", "DEPOSITED", "WITHDRAWN"],
            report.Totals.Select(TotalRow)
        );
        if (print.AsJson)
            return;

        foreach (var problem in report.Problems)
            print.Line(problem, problem);
    }

    private static object?[] AccountRow(AccountInfo account) =>
        [account.Id, account.Currency, account.Balance, account.Available, Printer.Word(account.State)];

    private static object?[] EntryRow(HistoryEntry entry) =>
        [
            entry.Index,
            Printer.Time(entry.Time),
            entry.Id,
            Printer.Word(entry.Kind),
            entry.Amount,
            entry.Balance,
            entry.Other,
            entry.Memo,
        ];

    private static object?[] TotalRow(CurrencyTotal total) =>
        [total.Currency, total.Accounts, total.Balances, total.InTransit, total.Deposited, total.Withdrawn];
}
