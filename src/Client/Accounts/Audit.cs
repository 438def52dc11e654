using Sluice.Catalogue;
using Sluice.Cluster;
using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>
/// Checks the books. Accounts are read one after another while money may move, so half of a transfer can lie beyond
/// what was read of its account; it is looked for there before it is called missing.
/// </summary>
internal sealed class Audit(AccountReader accounts, ClusterCalls calls, CancellationToken cancellationToken)
{
    /// <summary>Longer than any failover, after which a transfer finishes by itself.</summary>
    private static readonly TimeSpan StuckAfter = TimeSpan.FromMinutes(1);

    private readonly List<string> _problems = [];
    private readonly SortedDictionary<string, CurrencyTotal> _totals = new(StringComparer.Ordinal);
    private readonly Dictionary<string, long> _entriesRead = [];

    /// <summary>The halves of transfers whose other half has not been seen, by operation id.</summary>
    private readonly Dictionary<string, Half> _open = [];

    public async Task<AuditReport> RunAsync()
    {
        await foreach (var account in calls.ListAsync(GrainTypes.Account, ReadAsync, cancellationToken))
            await GuardAsync(account.Id, () => CheckAsync(account));

        var unmatched = _open.Values.Where(half => !half.InTransit);
        var byOtherAccount = unmatched.GroupBy(half => half.AccountOfOtherHalf).ToList();
        foreach (var halves in byOtherAccount)
            await FindOtherHalvesAsync(halves.Key, halves);

        await FindStuckTransfersAsync();
        AddMoneyInTransit();
        foreach (var total in _totals.Values)
            CheckTotal(total);

        return new AuditReport { Totals = [.. _totals.Values], Problems = _problems };
    }

    private async Task<AccountInfo?> ReadAsync(string account)
    {
        AccountInfo? info = null;
        await GuardAsync(account, async () =>
        {
            info = await accounts.GetAsync(account, cancellationToken);
        });
        return info;
    }

    /// <summary>An account that cannot be read is a problem to report, and the audit goes on.</summary>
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
        var total = TotalOf(account.Currency);
        _totals[account.Currency] = total with
        {
            Accounts = total.Accounts + 1,
            Balances = total.Balances + account.Balance,
        };

        var sum = await CheckHistoryAsync(account);
        if (sum != account.Balance)
            Report(account, $"its balance is {account.Balance}, but its history adds up to {sum}");
        if (account.Available < account.Floor)
            Report(account, $"it has {account.Available} available, below its floor of {account.Floor}");
    }

    /// <returns>What the entries add up to, as far as they went when the account was read.</returns>
    private async Task<decimal> CheckHistoryAsync(AccountInfo account)
    {
        var inTransit = account.InTransit.Select(operation => operation.Id).ToHashSet();
        HashSet<(string Id, EntryKind Kind)> seen = [];
        var sum = 0m;
        var balance = 0m;

        var history = accounts.HistoryAsync(account.Id, query: null, cancellationToken);
        await foreach (var entry in history.TakeWhile(entry => entry.Index < account.Entries))
        {
            if (balance + entry.Amount != entry.Balance)
            {
                var subject = Invariant($"entry {entry.Index} ('{entry.Id}')");
                Report(account, $"{subject} changes {balance} by {entry.Amount}, but leaves {entry.Balance}");
            }

            if (!seen.Add((entry.Id, entry.Kind)))
                Report(account, $"'{entry.Id}' was applied twice");

            sum += entry.Amount;
            balance = entry.Balance;

            if (entry.Kind is EntryKind.Deposit or EntryKind.Withdrawal)
                AddDepositOrWithdrawal(account.Currency, entry);
            else
                PairTransfer(account, entry, inTransit);
        }

        return sum;
    }

    private void PairTransfer(AccountInfo account, HistoryEntry entry, HashSet<string> inTransit)
    {
        if (!_open.Remove(entry.Id, out var half))
        {
            var isInTransit = entry.Kind == EntryKind.Sent && inTransit.Contains(entry.Id);
            _open[entry.Id] = new Half(account.Id, account.Currency, entry, isInTransit);
            return;
        }

        if (!half.Matches(account.Id, entry))
            Report(account, $"'{entry.Id}' is {entry.Amount} here, but {half.Entry.Amount} in '{half.Account}'");
    }

    /// <summary>
    /// Looks in what an account's history has gained since it was read, and reports the halves that are not there
    /// either.
    /// </summary>
    private async Task FindOtherHalvesAsync(string account, IEnumerable<Half> halves)
    {
        var missing = halves.ToDictionary(half => half.Entry.Id);
        var unread = new HistoryQuery
        {
            From = _entriesRead.GetValueOrDefault(account),
            Count = AccountReader.LargestPage,
        };
        await GuardAsync(account, async () =>
        {
            await foreach (var entry in accounts.HistoryAsync(account, unread, cancellationToken))
            {
                if (missing.TryGetValue(entry.Id, out var half) && half.Matches(account, entry))
                    missing.Remove(entry.Id);
            }
        });

        foreach (var half in missing.Values)
        {
            _open.Remove(half.Entry.Id);
            ReportMissing(half, account);
        }
    }

    /// <summary>An audit can take long, so a sender is read again before its transfer is called stuck.</summary>
    private async Task FindStuckTransfersAsync()
    {
        var now = calls.Clock.UtcNow;
        var overdue = _open.Values.Where(half => half.InTransit && now - half.Entry.Time > StuckAfter);
        foreach (var debits in overdue.GroupBy(half => half.Account))
        {
            var sender = await ReadAsync(debits.Key);
            var inTransit = sender?.InTransit.Select(operation => operation.Id).ToHashSet() ?? [];
            foreach (var debit in debits.Where(debit => inTransit.Contains(debit.Entry.Id)))
                ReportStuck(debit, age: now - debit.Entry.Time);
        }
    }

    private void AddDepositOrWithdrawal(string currency, HistoryEntry entry)
    {
        var total = TotalOf(currency);
        if (entry.Kind == EntryKind.Deposit)
            _totals[currency] = total with { Deposited = total.Deposited + entry.Amount };
        else
            _totals[currency] = total with { Withdrawn = total.Withdrawn - entry.Amount };
    }

    private void AddMoneyInTransit()
    {
        foreach (var half in _open.Values)
        {
            var total = TotalOf(half.Currency);
            _totals[half.Currency] = total with { InTransit = total.InTransit - half.Entry.Amount };
        }
    }

    private CurrencyTotal TotalOf(string currency) =>
        _totals.GetValueOrDefault(currency) ?? new CurrencyTotal { Currency = currency };

    private void CheckTotal(CurrencyTotal total)
    {
        var held = total.Balances + total.InTransit;
        var paidIn = total.Deposited - total.Withdrawn;
        if (held == paidIn)
            return;

        _problems.Add(
            Invariant($"{total.Currency}: the accounts hold {held}, but {paidIn} more was deposited than withdrawn.")
        );
    }

    private void ReportMissing(Half half, string otherAccount)
    {
        var entry = half.Entry;
        var isDebit = entry.Amount < 0;
        var side = isDebit ? "debit" : "credit";
        var otherSide = isDebit ? "credit" : "debit";
        var subject = Invariant($"the {side} '{entry.Id}' of {Math.Abs(entry.Amount)}");
        _problems.Add(
            $"Account '{half.Account}': {subject} has no {otherSide} in '{otherAccount}', and is not in transit."
        );
    }

    private void ReportStuck(Half debit, TimeSpan age)
    {
        var entry = debit.Entry;
        var subject = Invariant($"the transfer '{entry.Id}' of {-entry.Amount} {debit.Currency} to '{entry.Other}'");
        _problems.Add(
            $"Account '{debit.Account}': {subject} is stuck, in transit for {Duration.Format(age)}. "
                + "Check the store, and the silos' logs."
        );
    }

    private void Report(AccountInfo account, FormattableString problem) =>
        _problems.Add($"Account '{account.Id}': {Invariant(problem)}.");

    /// <summary>The debit or the credit of a transfer.</summary>
    private sealed record Half(string Account, string Currency, HistoryEntry Entry, bool InTransit)
    {
        /// <summary>Money that came back has its debit in the same account.</summary>
        public string AccountOfOtherHalf => Entry.Kind == EntryKind.Returned ? Account : Entry.Other!;

        /// <summary>Whether that account's entry is the other half.</summary>
        public bool Matches(string account, HistoryEntry entry)
        {
            if (entry.Kind == EntryKind.Sent)
                return IsTransfer(sender: account, debit: entry, receiver: Account, credit: Entry);

            return IsTransfer(sender: Account, debit: Entry, receiver: account, credit: entry);
        }

        private static bool IsTransfer(string sender, HistoryEntry debit, string receiver, HistoryEntry credit)
        {
            if (debit.Kind != EntryKind.Sent || debit.Amount != -credit.Amount)
                return false;

            return credit.Kind switch
            {
                EntryKind.Returned => receiver == sender,
                EntryKind.Received => receiver == debit.Other && credit.Other == sender,
                _ => false,
            };
        }
    }
}
