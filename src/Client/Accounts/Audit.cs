using Sluice.Catalogue;
using Sluice.Cluster;
using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>
/// Checks the books. Accounts are read one after another while money may move, so half of a transfer can lie beyond what was read
/// of its account; it is looked for there before it is called missing.
/// </summary>
internal sealed class Audit(AccountsClient accounts, ClusterCalls calls, CancellationToken cancellationToken)
{
    private readonly List<string> _problems = [];
    private readonly SortedDictionary<string, CurrencyTotal> _totals = new(StringComparer.Ordinal);
    private readonly Dictionary<string, long> _entriesRead = [];

    /// <summary>The halves of transfers whose other half has not been seen, by operation id.</summary>
    private readonly Dictionary<string, Half> _open = [];

    public async Task<AuditReport> RunAsync()
    {
        await foreach (var account in calls.ListAsync(GrainTypes.Account, ReadAsync, cancellationToken))
            await GuardAsync(account.Id, () => CheckAsync(account));

        foreach (
            var other in _open
                .Values.Where(half => !half.InTransit)
                .GroupBy(half => half.Entry.Kind == EntryKind.Returned ? half.Account : half.Entry.Other!)
                .ToList()
        )
        {
            var missing = other.ToDictionary(half => half.Entry.Id);
            await GuardAsync(other.Key, async () =>
            {
                await foreach (
                    var entry in accounts.HistoryAsync(
                        other.Key,
                        new() { From = _entriesRead.GetValueOrDefault(other.Key), Count = 1000 },
                        cancellationToken
                    )
                )
                {
                    if (missing.TryGetValue(entry.Id, out var half) && Matches(half, other.Key, entry))
                        missing.Remove(entry.Id);
                }
            });
            foreach (var (account, _, entry, _) in missing.Values)
            {
                _open.Remove(entry.Id);
                _problems.Add(
                    Invariant(
                        $"Account '{account}': the {(entry.Amount < 0 ? "debit" : "credit")} '{entry.Id}' of {Math.Abs(entry.Amount)} has no {(entry.Amount < 0 ? "credit" : "debit")} in '{other.Key}', and is not in transit."
                    )
                );
            }
        }

        foreach (var half in _open.Values)
            Add(half.Currency, total => total with { InTransit = total.InTransit - half.Entry.Amount });
        foreach (
            var total in _totals.Values.Where(total =>
                total.Balances + total.InTransit != total.Deposited - total.Withdrawn
            )
        )
            _problems.Add(
                Invariant(
                    $"{total.Currency}: the accounts hold {total.Balances + total.InTransit}, but {total.Deposited - total.Withdrawn} more was deposited than withdrawn."
                )
            );
        return new() { Totals = [.. _totals.Values], Problems = _problems };
    }

    private static bool Matches(Half half, string account, HistoryEntry entry)
    {
        var (sender, debit, holder, credit) =
            entry.Kind == EntryKind.Sent
                ? (account, entry, half.Account, half.Entry)
                : (half.Account, half.Entry, account, entry);
        return debit.Kind == EntryKind.Sent
            && debit.Amount == -credit.Amount
            && (
                credit.Kind == EntryKind.Returned
                    ? holder == sender
                    : credit.Kind == EntryKind.Received && holder == debit.Other && credit.Other == sender
            );
    }

    private async Task<AccountInfo?> ReadAsync(string account)
    {
        AccountInfo? info = null;
        await GuardAsync(account, async () => info = await accounts.GetAsync(account, cancellationToken));
        return info;
    }

    private async Task GuardAsync(string account, Func<Task> read)
    {
        try
        {
            await read();
        }
        catch (Exception error) when (error is StoredDataException or SluiceNotFoundException)
        {
            lock (_problems)
                _problems.Add($"Account '{account}': {error.Message}");
        }
    }

    private async Task CheckAsync(AccountInfo account)
    {
        _entriesRead[account.Id] = account.Entries;
        Add(account.Currency, total =>
            total with
            {
                Accounts = total.Accounts + 1,
                Balances = total.Balances + account.Balance,
            }
        );
        var inTransit = account.InTransit.Select(operation => operation.Id).ToHashSet();
        HashSet<(string, EntryKind)> seen = [];
        decimal sum = 0,
            balance = 0;
        await foreach (
            var entry in accounts
                .HistoryAsync(account.Id, null, cancellationToken)
                .TakeWhile(entry => entry.Index < account.Entries)
        )
        {
            if (balance + entry.Amount != entry.Balance)
                Problem(
                    Invariant(
                        $"entry {entry.Index} ('{entry.Id}') changes {balance} by {entry.Amount}, but leaves {entry.Balance}"
                    )
                );
            if (!seen.Add((entry.Id, entry.Kind)))
                Problem($"'{entry.Id}' was applied twice");
            (sum, balance) = (sum + entry.Amount, entry.Balance);

            if (entry.Kind is EntryKind.Deposit or EntryKind.Withdrawal)
                Add(account.Currency, total =>
                    entry.Kind == EntryKind.Deposit
                        ? total with
                        {
                            Deposited = total.Deposited + entry.Amount,
                        }
                        : total with
                        {
                            Withdrawn = total.Withdrawn - entry.Amount,
                        }
                );
            else if (!_open.Remove(entry.Id, out var half))
                _open[entry.Id] = new(
                    account.Id,
                    account.Currency,
                    entry,
                    entry.Kind == EntryKind.Sent && inTransit.Contains(entry.Id)
                );
            else if (!Matches(half, account.Id, entry))
                Problem(Invariant($"'{entry.Id}' is {entry.Amount} here, but {half.Entry.Amount} in '{half.Account}'"));
        }

        if (sum != account.Balance)
            Problem(Invariant($"its balance is {account.Balance}, but its history adds up to {sum}"));
        if (account.Available < account.Floor)
            Problem(Invariant($"it has {account.Available} available, below its floor of {account.Floor}"));

        void Problem(string what) => _problems.Add($"Account '{account.Id}': {what}.");
    }

    private void Add(string currency, Func<CurrencyTotal, CurrencyTotal> change) =>
        _totals[currency] = change(_totals.GetValueOrDefault(currency) ?? new() { Currency = currency });

    private sealed record Half(string Account, string Currency, HistoryEntry Entry, bool InTransit);
}
