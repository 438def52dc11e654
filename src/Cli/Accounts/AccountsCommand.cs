using System.CommandLine;
using System.CommandLine.Parsing;
using Sluice.Http;

namespace Sluice.Cli.Accounts;

/// <summary><c>sluice accounts</c>.</summary>
internal sealed class AccountsCommand : Command
{
    private const int DefaultEntries = 50;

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
        least: 0,
        most: 10,
        "How many decimals an amount may have. Default: the currency's usual number, or 2."
    );
    private readonly Option<string?> _id = Flags.Text(
        "--id",
        "ID",
        "The operation's id. With one, the command is safe to repeat. Default: a new id."
    );
    private readonly Option<string?> _memo = Flags.Text("--memo", "TEXT", "A note for the history.");
    private readonly Option<int?> _count = Flags.Number(
        "--count",
        least: 1,
        most: 1000,
        "How many entries. Default: 50."
    );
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
        Add(new Verb("list", "List the accounts.", [], ListAsync));
        Add(new Verb("open", "Open an account.", [_account, _currency, _floor, _decimals], OpenAsync));
        Add(new Verb("show", "Show an account's balance and holds.", [_account], ShowAsync));
        Add(new Verb("deposit", "Add money from outside.", [_account, _amount, _id, _memo], DepositAsync));
        Add(new Verb("withdraw", "Take money out.", [_account, _amount, _id, _memo], WithdrawAsync));
        Add(
            new Verb("transfer", "Move money from ACCOUNT to TO.", [_account, _to, _amount, _id, _memo], TransferAsync)
        );
        Add(new Verb("freeze", "Let no money in or out.", [_account, _id, _memo], FreezeAsync));
        Add(new Verb("unfreeze", "End a freeze.", [_account, _id, _memo], UnfreezeAsync));
        Add(new Verb("close", "Close an empty account for good.", [_account, _id, _memo], CloseAsync));
        Add(
            new Verb(
                "history",
                "Show an account's entries.",
                [_account, _count, _from, _oldestFirst, _csv],
                HistoryAsync
            )
        );
        Add(new Verb("operation", "Look an operation up by its id.", [_operation], FindOperationAsync));
        Add(
            new Verb(
                "audit",
                "Check every balance, transfer and total. Exits with 1 if anything is wrong.",
                [],
                AuditAsync
            )
        );
    }

    private static decimal? ReadAmount(ArgumentResult result)
    {
        var text = result.Tokens[0].Value;
        if (WireJson.ParseAmount(text) is { } amount)
            return amount;

        result.AddError($"'{text}' is not an amount. Write it like 1234.50, with a point and at most 28 digits.");
        return null;
    }

    private static async Task<int> ListAsync(VerbCall call)
    {
        var accounts = call.Sluice.Accounts.ListAsync(call.Token);
        var sorted = await accounts.OrderBy(account => account.Id, StringComparer.Ordinal).ToListAsync(call.Token);
        return call.Print.Accounts(sorted);
    }

    private static async Task<int> AuditAsync(VerbCall call)
    {
        var report = await call.Sluice.Accounts.AuditAsync(call.Token);
        call.Print.Audit(report);

        if (report.Problems.Count > 0)
        {
            Terminal.Say($"The audit found {Terminal.Count(report.Problems.Count, "problem")}.");
            return ExitCode.SomeFailed;
        }

        Terminal.Say("The books are sound.");
        return ExitCode.Success;
    }

    private async Task<int> OpenAsync(VerbCall call)
    {
        await call.Sluice.Accounts.OpenAsync(
            call.Get(_account),
            call.Get(_currency),
            new() { Floor = call.Get(_floor) ?? 0, Decimals = call.Get(_decimals) },
            call.Token
        );
        return await ShowAsync(call);
    }

    private async Task<int> ShowAsync(VerbCall call)
    {
        var id = call.Get(_account);
        var account = await call.Sluice.Accounts.GetAsync(id, call.Token)
            ?? throw new SluiceNotFoundException($"Account '{id}' does not exist.");
        return call.Print.Account(account);
    }

    private Task<int> DepositAsync(VerbCall call) => ApplyAsync(call, OperationKind.Deposit, call.Get(_amount));

    private Task<int> WithdrawAsync(VerbCall call) => ApplyAsync(call, OperationKind.Withdrawal, call.Get(_amount));

    private Task<int> TransferAsync(VerbCall call) =>
        ApplyAsync(call, OperationKind.Transfer, call.Get(_amount), call.Get(_to));

    private Task<int> FreezeAsync(VerbCall call) => ApplyAsync(call, OperationKind.Freeze);

    private Task<int> UnfreezeAsync(VerbCall call) => ApplyAsync(call, OperationKind.Unfreeze);

    private Task<int> CloseAsync(VerbCall call) => ApplyAsync(call, OperationKind.Close);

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
            call.Print.Operation(new OperationResult { Operation = operation, Outcome = outcome });
            return outcome.Applied ? ExitCode.Success : ExitCode.SomeFailed;
        }
        catch (Exception error) when (error is OutcomeUnknownException or OperationCanceledException)
        {
            Terminal.Say(
                "It may or may not have been applied. "
                    + $"To find out without paying twice, repeat the command with --id {operation.Id}"
            );
            throw;
        }
    }

    private async Task<int> HistoryAsync(VerbCall call)
    {
        if (call.Get(_csv))
            return await ExportHistoryAsync(call);

        var page = await call.Sluice.Accounts.GetHistoryAsync(
            call.Get(_account),
            new()
            {
                From = call.Get(_from),
                Count = call.Get(_count) ?? DefaultEntries,
                NewestFirst = !call.Get(_oldestFirst),
            },
            call.Token
        );

        call.Print.History(page);
        if (page.Next is { } next && !call.Print.AsJson)
            Terminal.Say($"There are more: add --from {next}");
        return ExitCode.Success;
    }

    private async Task<int> ExportHistoryAsync(VerbCall call)
    {
        await using var output = new StreamWriter(Console.OpenStandardOutput());
        await call.Sluice.Accounts.ExportHistoryAsync(call.Get(_account), output, call.Token);
        return ExitCode.Success;
    }

    private async Task<int> FindOperationAsync(VerbCall call)
    {
        var id = call.Get(_operation);
        var result = await call.Sluice.Accounts.FindOperationAsync(id, call.Token)
            ?? throw new SluiceNotFoundException($"There is no operation '{id}'.");
        return call.Print.Operation(result);
    }
}
