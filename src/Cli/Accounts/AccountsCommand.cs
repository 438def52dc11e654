using System.CommandLine;
using static System.FormattableString;

namespace Sluice.Cli.Accounts;

/// <summary><c>sluice accounts</c>.</summary>
internal sealed class AccountsCommand : Command
{
    private readonly Argument<string> _account = new("ACCOUNT") { Description = "The account's id." };
    private readonly Argument<string> _to = new("TO") { Description = "The receiving account's id." };
    private readonly Argument<string> _operation = new("ID") { Description = "The operation's id." };
    private readonly Argument<string> _currency = new("CURRENCY")
    {
        Description = "A currency or unit, such as EUR or credits.",
    };
    private readonly Argument<decimal?> _amount = new("AMOUNT")
    {
        Description = "Such as 25.00.",
        CustomParser = ReadAmount,
        Arity = ArgumentArity.ExactlyOne,
    };
    private readonly Option<decimal?> _floor = new("--floor")
    {
        HelpName = "AMOUNT",
        Description = "The lowest balance; negative for a credit line. Default: 0.",
        CustomParser = ReadAmount,
    };
    private readonly Option<int?> _decimals = Flags.Number(
        "--decimals",
        0,
        10,
        "How many decimals an amount may have. Default: the currency's usual number, or 2."
    );
    private readonly Option<string?> _id = Flags.Text(
        "--id",
        "ID",
        "The operation's id. With one, the command is safe to repeat. Default: a new id."
    );
    private readonly Option<string?> _memo = Flags.Text("--memo", "TEXT", "A note for the history.");
    private readonly Option<int?> _count = Flags.Number("--count", 1, 1000, "How many entries. Default: 50.");
    private readonly Option<long?> _from = new("--from")
    {
        HelpName = "INDEX",
        Description = "The first entry to show.",
    };
    private readonly Option<bool> _oldestFirst = Flags.Switch(
        "--oldest-first",
        "Read from the past. Default: newest first."
    );
    private readonly Option<bool> _csv = Flags.Switch("--csv", "Print the whole history as CSV, oldest first.");

    public AccountsCommand()
        : base("accounts", "Open accounts, move money, and check the books.")
    {
        Add(new Verb("list", "List the accounts.", [], async call =>
            {
                var all = await call
                    .Sluice.Accounts.ListAsync(call.Token)
                    .OrderBy(account => account.Id, StringComparer.Ordinal)
                    .ToListAsync(call.Token);
                return call.Print.Table(
                    all,
                    "There are no accounts. Open one with: sluice accounts open alice EUR",
                    ["ACCOUNT", "CURRENCY", "BALANCE", "AVAILABLE", "STATE"],
                    all.Select(account =>
                        (object?[])
                            [
                                account.Id,
                                account.Currency,
                                account.Balance,
                                account.Available,
                                Printer.Word(account.State),
                            ]
                    )
                );
            }));
        Add(new Verb("open", "Open an account.", [_account, _currency, _floor, _decimals], async call =>
            {
                await call.Sluice.Accounts.OpenAsync(
                    call.Get(_account),
                    call.Get(_currency),
                    new() { Floor = call.Get(_floor) ?? 0, Decimals = call.Get(_decimals) },
                    call.Token
                );
                return await ShowAsync(call);
            }));
        Add(new Verb("show", "Show an account's balance and holds.", [_account], ShowAsync));
        Add(
            new Verb("deposit", "Add money from outside.", [_account, _amount, _id, _memo], call =>
                ApplyAsync(call, OperationKind.Deposit, call.Get(_amount))
            )
        );
        Add(
            new Verb("withdraw", "Take money out.", [_account, _amount, _id, _memo], call =>
                ApplyAsync(call, OperationKind.Withdrawal, call.Get(_amount))
            )
        );
        Add(
            new Verb("transfer", "Move money from ACCOUNT to TO.", [_account, _to, _amount, _id, _memo], call =>
                ApplyAsync(call, OperationKind.Transfer, call.Get(_amount), call.Get(_to))
            )
        );
        Add(
            new Verb("freeze", "Let no money in or out.", [_account, _id, _memo], call =>
                ApplyAsync(call, OperationKind.Freeze)
            )
        );
        Add(
            new Verb("unfreeze", "End a freeze.", [_account, _id, _memo], call =>
                ApplyAsync(call, OperationKind.Unfreeze)
            )
        );
        Add(
            new Verb("close", "Close an empty account for good.", [_account, _id, _memo], call =>
                ApplyAsync(call, OperationKind.Close)
            )
        );
        Add(
            new Verb(
                "history",
                "Show an account's entries.",
                [_account, _count, _from, _oldestFirst, _csv],
                HistoryAsync
            )
        );
        Add(
            new Verb("operation", "Look an operation up by its id.", [_operation], async call =>
                Print(
                    call,
                    await call.Sluice.Accounts.FindOperationAsync(call.Get(_operation), call.Token)
                        ?? throw new SluiceNotFoundException($"There is no operation '{call.Get(_operation)}'.")
                )
            )
        );
        Add(
            new Verb(
                "audit",
                "Check every balance, transfer and total. Exits with 1 if anything is wrong.",
                [],
                AuditAsync
            )
        );
    }

    private static decimal? ReadAmount(System.CommandLine.Parsing.ArgumentResult result)
    {
        var text = result.Tokens[0].Value;
        if (Http.WireJson.ParseAmount(text) is { } amount)
            return amount;
        result.AddError($"'{text}' is not an amount. Write it like 1234.50, with a point and at most 28 digits.");
        return null;
    }

    private static int Print(VerbCall call, OperationResult status)
    {
        var (operation, outcome) = (status.Operation, status.Outcome);
        return call.Print.Line(
            Http.OperationView.Of(status),
            Invariant(
                $"{Printer.Word(operation.Kind)} {operation.Id}{(operation.Amount is null ? "" : " of ")}{operation.Amount} on {operation.Account}{(operation.To is null ? "" : " to ")}{operation.To} {(outcome is null ? "is not known yet" : $"was {outcome}")}"
            )
        );
    }

    private static async Task<int> AuditAsync(VerbCall call)
    {
        var report = await call.Sluice.Accounts.AuditAsync(call.Token);
        call.Print.Table(
            report,
            "There are no accounts.",
            ["CURRENCY", "ACCOUNTS", "BALANCES", "IN TRANSIT", "DEPOSITED", "WITHDRAWN"],
            report.Totals.Select(total =>
                (object?[])
                    [total.Currency, total.Accounts, total.Balances, total.InTransit, total.Deposited, total.Withdrawn]
            )
        );
        foreach (var problem in call.Print.AsJson ? [] : report.Problems)
            call.Print.Line(problem, problem);
        Terminal.Say(
            report.Problems.Count == 0
                ? "The books are sound."
                : $"The audit found {Terminal.Count(report.Problems.Count, "problem")}."
        );
        return report.Problems.Count == 0 ? ExitCode.Success : ExitCode.SomeFailed;
    }

    private async Task<int> ShowAsync(VerbCall call)
    {
        var account = await call.Sluice.Accounts.GetAsync(call.Get(_account), call.Token)
            ?? throw new SluiceNotFoundException($"Account '{call.Get(_account)}' does not exist.");
        return call.Print.Facts(
            account,
            [
                ("account", account.Id),
                ("state", Printer.Word(account.State)),
                ("currency", account.Currency),
                ("balance", account.Balance),
                ("available", account.Available),
                ("floor", account.Floor),
                ("entries", account.Entries),
                .. account.Holds.Select(hold =>
                    ("hold", (object?)Invariant($"{hold.Id}: {hold.Amount} until {Printer.Time(hold.ExpiresAt)}"))
                ),
                .. account.InTransit.Select(transfer =>
                    ("in transit", (object?)Invariant($"{transfer.Id}: {transfer.Amount} to {transfer.To}"))
                ),
            ]
        );
    }

    private async Task<int> ApplyAsync(VerbCall call, OperationKind kind, decimal? amount = null, string? to = null)
    {
        var operation = new AccountOperation
        {
            Id = call.Get(_id) ?? Guid.CreateVersion7().ToString("N"),
            Kind = kind,
            Account = call.Get(_account),
            Amount = amount,
            To = to,
            Memo = call.Get(_memo),
        };
        try
        {
            var outcome = await call.Sluice.Accounts.ApplyAsync(operation, call.Token);
            Print(call, new() { Operation = operation, Outcome = outcome });
            return outcome.Applied ? ExitCode.Success : ExitCode.SomeFailed;
        }
        catch (Exception error) when (error is OutcomeUnknownException or OperationCanceledException)
        {
            Terminal.Say(
                $"It may or may not have been applied. To find out without paying twice, repeat the command with --id {operation.Id}"
            );
            throw;
        }
    }

    private async Task<int> HistoryAsync(VerbCall call)
    {
        if (call.Get(_csv))
        {
            await using var output = new StreamWriter(Console.OpenStandardOutput());
            await call.Sluice.Accounts.ExportHistoryAsync(call.Get(_account), output, call.Token);
            return ExitCode.Success;
        }

        var page = await call.Sluice.Accounts.GetHistoryAsync(
            call.Get(_account),
            new()
            {
                From = call.Get(_from),
                Count = call.Get(_count) ?? 50,
                NewestFirst = !call.Get(_oldestFirst),
            },
            call.Token
        );
        call.Print.Table(
            page,
            "There are no entries.",
            ["INDEX", "TIME", "ID", "KIND", "AMOUNT", "BALANCE", "OTHER", "MEMO"],
            page.Entries.Select(entry =>
                (object?[])
                    [
                        entry.Index,
                        Printer.Time(entry.Time),
                        entry.Id,
                        Printer.Word(entry.Kind),
                        entry.Amount,
                        entry.Balance,
                        entry.Other,
                        entry.Memo,
                    ]
            )
        );
        if (page.Next is { } next && !call.Print.AsJson)
            Terminal.Say($"There are more: add --from {next}");
        return ExitCode.Success;
    }
}
