using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>
/// The rules of one account. It keeps each decision, refusals too, until it is told that the operation's own record has
/// it.
/// </summary>
/// <param name="id">The account's id.</param>
/// <param name="record">What was stored, if anything.</param>
/// <param name="append">Takes each new entry of the history.</param>
internal sealed class AccountMachine(string id, AccountRecord? record, Action<StoredEntry> append)
{
    private static readonly TimeSpan UsualHoldLife = TimeSpan.FromDays(7);

    private readonly Dictionary<string, Decision> _decisions = ById(record?.Decisions ?? []);
    private readonly Holds _holds = new(record?.Holds ?? []);
    private decimal _balance = record?.Balance ?? 0;

    // Money on its way out may come back, so room is kept for it.
    private decimal _inTransit = record?.Decisions.Sum(decision => decision.Sent?.Amount) ?? 0;

    public AccountTerms? Terms { get; private set; } = record?.Terms;

    public AccountState State { get; private set; } = record?.State ?? AccountState.Open;

    public IReadOnlyCollection<Decision> Decisions => _decisions.Values;

    private AccountChecks Checks =>
        new AccountChecks(id: id, terms: Terms, state: State, balance: _balance, inTransit: _inTransit, holds: _holds);

    /// <summary>Gives false if the account is open on other terms.</summary>
    public bool Open(AccountTerms terms)
    {
        Terms ??= terms;
        return Terms == terms;
    }

    public Decision? Find(AccountOperation operation)
    {
        var decision = _decisions.GetValueOrDefault(operation.Id);
        return decision?.Operation == operation ? decision : null;
    }

    /// <summary>Decides an operation that this account begins.</summary>
    public Decision Decide(AccountOperation operation, DateTimeOffset now)
    {
        _holds.Expire(now);
        if (Checks.CheckOperation(operation) is { } refusal)
            return Keep(operation, refusal);

        var hold = operation.Hold is null ? null : _holds.Find(operation.Hold)!.Hold;
        var amount = operation.Amount ?? hold?.Amount ?? 0;
        var memo = operation.Memo ?? hold?.Memo;
        switch (operation.Kind)
        {
            case OperationKind.Transfer or OperationKind.Capture when operation.To is not null:
                return Send(operation, hold, amount, memo, now);
            case OperationKind.Deposit:
                Post(operation, EntryKind.Deposit, amount, other: null, memo, now);
                break;
            case OperationKind.Withdrawal or OperationKind.Capture:
                Post(operation, EntryKind.Withdrawal, -amount, other: null, memo, now);
                break;
            case OperationKind.Hold:
                PlaceHold(operation, amount, memo, now);
                break;
            case OperationKind.Freeze:
                State = AccountState.Frozen;
                break;
            case OperationKind.Unfreeze:
                State = AccountState.Open;
                break;
            case OperationKind.Close:
                State = AccountState.Closed;
                break;
        }

        // A capture or a void ends its hold.
        if (hold is not null)
            _holds.Remove(hold.Id);
        return Keep(operation, Outcome.Success);
    }

    /// <summary>Decides, as the receiver, about money that its sender has debited.</summary>
    public Decision Receive(AccountOperation operation, Sending sent, DateTimeOffset now)
    {
        if (Checks.CheckReceipt(sent) is { } refusal)
            return Keep(operation, refusal);

        Post(operation, EntryKind.Received, sent.Amount, other: operation.Account, sent.Memo, now);
        return Keep(operation, Outcome.Success);
    }

    /// <summary>
    /// Forgets a decision, now that the operation's record has its outcome. Gives whether a balance or a hold has
    /// changed.
    /// </summary>
    public bool Finish(AccountOperation operation, Outcome outcome, DateTimeOffset now)
    {
        _decisions.Remove(operation.Id, out var decision);
        if (decision?.Sent is not { } sent)
            return false;

        _inTransit -= sent.Amount;
        var cameBack = !outcome.Applied;
        if (cameBack)
            Post(operation, EntryKind.Returned, sent.Amount, other: operation.To, sent.Memo, now);
        if (operation.Hold is null)
            return cameBack;

        var hold = _holds.Find(operation.Hold)!.Hold;
        if (cameBack)
        {
            var restored = hold with { Amount = Terms!.Scale(hold.Amount + sent.Amount) };
            _holds.Put(new StoredHold(restored, Capturing: false));
        }
        else
        {
            _holds.Remove(hold.Id);
        }

        return true;
    }

    public AccountInfo? Describe(long entries, DateTimeOffset now)
    {
        _holds.Expire(now);
        if (Terms is null)
            return null;

        var holds = _holds.All.Select(stored => stored.Hold).OrderBy(hold => hold.ExpiresAt);
        var inTransit = Decisions
            .Where(decision => decision.Sent is not null)
            .Select(decision => decision.Operation with { Amount = decision.Sent!.Amount });
        return new AccountInfo
        {
            Id = id,
            Currency = Terms.Currency,
            Decimals = Terms.Decimals,
            Floor = Terms.Scale(Terms.Floor),
            Balance = Terms.Scale(_balance),
            Available = Terms.Scale(_balance - _holds.Total),
            State = State,
            Holds = holds.ToArray(),
            InTransit = inTransit.ToArray(),
            Entries = entries,
        };
    }

    public AccountRecord Snapshot(LogHead<StoredEntry> history) =>
        new AccountRecord(
            Terms: Terms,
            Balance: _balance,
            Decisions: [.. _decisions.Values],
            History: history,
            State: State,
            Holds: [.. _holds.All]
        );

    private static Dictionary<string, Decision> ById(Decision[] decisions) =>
        decisions.ToDictionary(decision => decision.Operation.Id);

    /// <summary>
    /// Debits money for another account. The operation has no outcome until that account has decided.
    /// </summary>
    private Decision Send(
        AccountOperation operation,
        AccountHold? hold,
        decimal amount,
        string? memo,
        DateTimeOffset now
    )
    {
        if (hold is not null)
        {
            var rest = hold with { Amount = hold.Amount - amount };
            _holds.Put(new StoredHold(rest, Capturing: true));
        }

        Post(operation, EntryKind.Sent, -amount, other: operation.To, memo, now);
        _inTransit += amount;

        var sent = new Sending(amount, Terms!.Currency, memo);
        return Keep(operation, outcome: null, sent);
    }

    private void PlaceHold(AccountOperation operation, decimal amount, string? memo, DateTimeOffset now)
    {
        var expiresAt = now + (operation.ExpiresIn ?? UsualHoldLife);
        var hold = new AccountHold(operation.Id, Terms!.Scale(amount), expiresAt, memo);
        _holds.Put(new StoredHold(hold, Capturing: false));
    }

    private Decision Keep(AccountOperation operation, Outcome? outcome, Sending? sent = null)
    {
        var decision = new Decision(operation, outcome, sent);
        _decisions[operation.Id] = decision;
        return decision;
    }

    /// <summary>Changes the balance, and says so in the history.</summary>
    private void Post(
        AccountOperation operation,
        EntryKind kind,
        decimal amount,
        string? other,
        string? memo,
        DateTimeOffset now
    )
    {
        var scaled = Terms!.Scale(amount);
        _balance += scaled;

        var entry = new StoredEntry(
            Id: operation.Id,
            Kind: kind,
            Time: now,
            Amount: scaled,
            Balance: _balance,
            Other: other,
            Memo: memo
        );
        append(entry);
    }
}
