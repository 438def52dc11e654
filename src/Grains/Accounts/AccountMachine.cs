using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>The rules of one account. It keeps each decision, refusals too, until it is told that the operation's own record has it.</summary>
/// <param name="id">The account's id.</param>
/// <param name="record">What was stored, if anything.</param>
/// <param name="append">Takes each new entry of the history.</param>
internal sealed class AccountMachine(string id, AccountRecord? record, Action<StoredEntry> append)
{
    private readonly Dictionary<string, Decision> _decisions = (record?.Decisions ?? []).ToDictionary(decision => decision.Operation.Id);

    // Money on its way out may come back, so room is kept for it.
    private decimal _inTransit = record?.Decisions.Where(decision => decision.Outcome is null).Sum(decision => decision.Operation.Amount) ?? 0;

    public AccountTerms? Terms { get; private set; } = record?.Terms;

    public decimal Balance { get; private set; } = record?.Balance ?? 0;

    public IReadOnlyCollection<Decision> Decisions => _decisions.Values;

    public AccountInfo? Describe() => Terms is null ? null : new()
    {
        Id = id,
        Currency = Terms.Currency,
        Decimals = Terms.Decimals,
        Floor = Terms.Scale(Terms.Floor),
        Balance = Terms.Scale(Balance),
    };

    /// <summary>Gives false if the account is open on other terms.</summary>
    public bool Open(AccountTerms terms) => (Terms ??= terms) == terms;

    public Decision? Find(AccountOperation operation) => _decisions.GetValueOrDefault(operation.Id) is { } decision && decision.Operation == operation ? decision : null;

    /// <summary>Decides an operation that this account begins.</summary>
    public Decision Decide(AccountOperation operation, DateTimeOffset time)
    {
        var amount = operation.Amount;
        var refusal = CheckAccount() ?? CheckAmount(amount) ?? operation.Kind switch
        {
            OperationKind.Deposit => CheckRoom(amount),
            OperationKind.Transfer when operation.To == id => Refuse(Refusal.SameAccount, "cannot send money to itself"),
            _ => CheckFunds(amount),
        };
        if (refusal is not null)
            return Keep(operation, refusal);

        switch (operation.Kind)
        {
            case OperationKind.Deposit:
                Post(operation, EntryKind.Deposit, amount, null, time);
                return Keep(operation, Outcome.Success);
            case OperationKind.Withdrawal:
                Post(operation, EntryKind.Withdrawal, -amount, null, time);
                return Keep(operation, Outcome.Success);
            default:
                Post(operation, EntryKind.Sent, -amount, operation.To, time);
                _inTransit += amount;
                return Keep(operation, null);
        }
    }

    /// <summary>Decides, as the receiver, a transfer that its sender has debited.</summary>
    public Decision Receive(AccountOperation operation, string currency, DateTimeOffset time)
    {
        var refusal = CheckAccount()
            ?? (currency == Terms!.Currency ? null : Refuse(Refusal.CurrencyMismatch, $"holds {Terms.Currency}, not {currency}"))
            ?? CheckAmount(operation.Amount)
            ?? CheckRoom(operation.Amount);
        if (refusal is null)
            Post(operation, EntryKind.Received, operation.Amount, operation.Account, time);
        return Keep(operation, refusal ?? Outcome.Success);
    }

    /// <summary>Forgets a decision, now that the operation's record has its outcome. Gives whether money came back.</summary>
    public bool Finish(AccountOperation operation, Outcome outcome, DateTimeOffset time)
    {
        if (!_decisions.Remove(operation.Id, out var decision) || decision.Outcome is not null)
            return false;
        _inTransit -= operation.Amount;
        if (!outcome.Applied)
            Post(operation, EntryKind.Returned, operation.Amount, operation.To, time);
        return !outcome.Applied;
    }

    private Outcome? CheckAccount() => Terms is null ? Refuse(Refusal.UnknownAccount, "does not exist") : null;

    private Outcome? CheckAmount(decimal amount) =>
        amount <= 0 ? Refuse(Refusal.AmountNotPositive, Invariant($"takes only amounts above zero, not {amount}"))
        : amount > AccountTerms.Largest ? Refuse(Refusal.AmountTooLarge, Invariant($"takes amounts up to 10^18, not {amount}"))
        : decimal.Round(amount, Terms!.Decimals) != amount ? Refuse(Refusal.AmountTooPrecise, Invariant($"takes amounts with up to {Terms.Decimals} decimals, not {amount}"))
        : null;

    private Outcome? CheckRoom(decimal amount) =>
        Balance + _inTransit + amount > AccountTerms.Largest ? Refuse(Refusal.AmountTooLarge, "would hold more than 10^18") : null;

    private Outcome? CheckFunds(decimal amount) => Balance - amount < Terms!.Floor
        ? Refuse(Refusal.InsufficientFunds, Invariant($"can spend {Terms.Scale(Balance - Terms.Floor)} {Terms.Currency}, less than {Terms.Scale(amount)}"))
        : null;

    private Outcome Refuse(Refusal refusal, string cause) => new() { Refusal = refusal, Reason = $"Account '{id}' {cause}." };

    private Decision Keep(AccountOperation operation, Outcome? outcome) => _decisions[operation.Id] = new(operation, outcome);

    private void Post(AccountOperation operation, EntryKind kind, decimal amount, string? other, DateTimeOffset time)
    {
        amount = Terms!.Scale(amount);
        Balance += amount;
        append(new(operation.Id, kind, time, amount, Balance, other, operation.Memo));
    }
}
