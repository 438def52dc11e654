using Sluice.Storage;
using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>The rules of one account. It keeps each decision, refusals too, until it is told that the operation's own record has it.</summary>
/// <param name="id">The account's id.</param>
/// <param name="record">What was stored, if anything.</param>
/// <param name="append">Takes each new entry of the history.</param>
internal sealed class AccountMachine(string id, AccountRecord? record, Action<StoredEntry> append)
{
    private static readonly TimeSpan UsualHoldLife = TimeSpan.FromDays(7);

    private readonly Dictionary<string, Decision> _decisions = (record?.Decisions ?? []).ToDictionary(decision =>
        decision.Operation.Id
    );
    private readonly Holds _holds = new(record?.Holds ?? []);
    private decimal _balance = record?.Balance ?? 0;

    // Money on its way out may come back, so room is kept for it.
    private decimal _inTransit = record?.Decisions.Sum(decision => decision.Sent?.Amount) ?? 0;

    public AccountTerms? Terms { get; private set; } = record?.Terms;

    public AccountState State { get; private set; } = record?.State ?? AccountState.Open;

    public IReadOnlyCollection<Decision> Decisions => _decisions.Values;

    private decimal Available => _balance - _holds.Total;

    /// <summary>Gives false if the account is open on other terms.</summary>
    public bool Open(AccountTerms terms) => (Terms ??= terms) == terms;

    public Decision? Find(AccountOperation operation) =>
        _decisions.GetValueOrDefault(operation.Id) is { } decision && decision.Operation == operation ? decision : null;

    /// <summary>Decides an operation that this account begins.</summary>
    public Decision Decide(AccountOperation operation, DateTimeOffset now)
    {
        _holds.Expire(now);
        if (Check(operation) is { } refusal)
            return Keep(operation, refusal);

        var hold = operation.Hold is null ? null : _holds.Find(operation.Hold)!.Hold;
        var (amount, memo) = (operation.Amount ?? hold?.Amount ?? 0, operation.Memo ?? hold?.Memo);
        switch (operation.Kind)
        {
            case OperationKind.Deposit:
                Post(operation, EntryKind.Deposit, amount, null, memo, now);
                break;
            case OperationKind.Transfer or OperationKind.Capture when operation.To is not null:
                if (hold is not null)
                    _holds.Put(new(hold with { Amount = hold.Amount - amount }, Capturing: true));
                Post(operation, EntryKind.Sent, -amount, operation.To, memo, now);
                _inTransit += amount;
                return _decisions[operation.Id] = new(operation, null, new(amount, Terms!.Currency, memo));
            case OperationKind.Withdrawal or OperationKind.Capture:
                Post(operation, EntryKind.Withdrawal, -amount, null, memo, now);
                break;
            case OperationKind.Hold:
                _holds.Put(
                    new(
                        new(operation.Id, Terms!.Scale(amount), now + (operation.ExpiresIn ?? UsualHoldLife), memo),
                        Capturing: false
                    )
                );
                break;
            case OperationKind.Freeze or OperationKind.Unfreeze or OperationKind.Close:
                State = operation.Kind switch
                {
                    OperationKind.Freeze => AccountState.Frozen,
                    OperationKind.Close => AccountState.Closed,
                    _ => AccountState.Open,
                };
                break;
        }

        if (hold is not null)
            _holds.Remove(hold.Id);
        return Keep(operation, Outcome.Success);
    }

    /// <summary>Decides, as the receiver, about money that its sender has debited.</summary>
    public Decision Receive(AccountOperation operation, Sending sent, DateTimeOffset now)
    {
        var refusal = CheckExists()
            ?? CheckNotFrozen()
            ?? (
                sent.Currency == Terms!.Currency
                    ? null
                    : Refuse(Refusal.CurrencyMismatch, $"holds {Terms.Currency}, not {sent.Currency}")
            )
            ?? CheckAmount(sent.Amount)
            ?? CheckRoom(sent.Amount);
        if (refusal is null)
            Post(operation, EntryKind.Received, sent.Amount, operation.Account, sent.Memo, now);
        return Keep(operation, refusal ?? Outcome.Success);
    }

    /// <summary>Forgets a decision, now that the operation's record has its outcome. Gives whether a balance or a hold has changed.</summary>
    public bool Finish(AccountOperation operation, Outcome outcome, DateTimeOffset now)
    {
        if (!_decisions.Remove(operation.Id, out var decision) || decision.Sent is not { } sent)
            return false;
        _inTransit -= sent.Amount;
        if (!outcome.Applied)
            Post(operation, EntryKind.Returned, sent.Amount, operation.To, sent.Memo, now);
        if (operation.Hold is null)
            return !outcome.Applied;

        var hold = _holds.Find(operation.Hold)!.Hold;
        if (outcome.Applied)
            _holds.Remove(hold.Id);
        else
            _holds.Put(new(hold with { Amount = Terms!.Scale(hold.Amount + sent.Amount) }, Capturing: false));
        return true;
    }

    public AccountInfo? Describe(long entries, DateTimeOffset now)
    {
        _holds.Expire(now);
        return Terms is null
            ? null
            : new()
            {
                Id = id,
                Currency = Terms.Currency,
                Decimals = Terms.Decimals,
                Floor = Terms.Scale(Terms.Floor),
                Balance = Terms.Scale(_balance),
                Available = Terms.Scale(Available),
                State = State,
                Holds = _holds.All.Select(hold => hold.Hold).OrderBy(hold => hold.ExpiresAt).ToArray(),
                InTransit = _decisions
                    .Values.Where(decision => decision.Sent is not null)
                    .Select(decision => decision.Operation with { Amount = decision.Sent!.Amount })
                    .ToArray(),
                Entries = entries,
            };
    }

    public AccountRecord Snapshot(LogHead<StoredEntry> history) =>
        new(Terms, _balance, [.. _decisions.Values], history, State, [.. _holds.All]);

    private Outcome? Check(AccountOperation operation) =>
        CheckExists()
        ?? operation.Kind switch
        {
            OperationKind.Freeze or OperationKind.Unfreeze => null,
            OperationKind.Close => _balance == 0 && _inTransit == 0 && _holds.All.Count == 0
                ? null
                : Refuse(Refusal.NotEmpty, "still has money, a hold, or a transfer on its way"),
            OperationKind.Void => CheckHold(operation.Hold!, null),
            _ => CheckNotFrozen()
                ?? CheckAmount(operation.Amount)
                ?? (operation.To == id ? Refuse(Refusal.SameAccount, "cannot send money to itself") : null)
                ?? operation.Kind switch
                {
                    OperationKind.Deposit => CheckRoom(operation.Amount!.Value),
                    OperationKind.Capture => CheckHold(operation.Hold!, operation.Amount),
                    OperationKind.Hold when _holds.IsFull => Refuse(
                        Refusal.TooManyHolds,
                        $"has {_holds.All.Count} holds, and room for no more"
                    ),
                    _ => CheckFunds(operation.Amount!.Value),
                },
        };

    private Outcome? CheckExists() =>
        Terms is null ? Refuse(Refusal.UnknownAccount, "does not exist")
        : State == AccountState.Closed ? Refuse(Refusal.AccountClosed, "is closed")
        : null;

    private Outcome? CheckNotFrozen() =>
        State == AccountState.Frozen ? Refuse(Refusal.AccountFrozen, "is frozen") : null;

    private Outcome? CheckAmount(decimal? amount) =>
        amount switch
        {
            <= 0 => Refuse(Refusal.AmountNotPositive, Invariant($"takes only amounts above zero, not {amount}")),
            > AccountTerms.Largest => Refuse(
                Refusal.AmountTooLarge,
                Invariant($"takes amounts up to 10^18, not {amount}")
            ),
            { } exact when decimal.Round(exact, Terms!.Decimals) != exact => Refuse(
                Refusal.AmountTooPrecise,
                Invariant($"takes amounts with up to {Terms.Decimals} decimals, not {amount}")
            ),
            _ => null,
        };

    private Outcome? CheckRoom(decimal amount) =>
        _balance + _inTransit + amount > AccountTerms.Largest
            ? Refuse(Refusal.AmountTooLarge, "would hold more than 10^18")
            : null;

    private Outcome? CheckFunds(decimal amount) =>
        Available - amount < Terms!.Floor
            ? Refuse(
                Refusal.InsufficientFunds,
                Invariant(
                    $"can spend {Terms.Scale(Available - Terms.Floor)} {Terms.Currency}, less than {Terms.Scale(amount)}"
                )
            )
            : null;

    private Outcome? CheckHold(string hold, decimal? amount) =>
        _holds.Find(hold) switch
        {
            null or { Capturing: true } => Refuse(
                Refusal.UnknownHold,
                $"has no hold '{hold}': it was never made, has expired, or has been captured or voided"
            ),
            { Hold.Amount: var held } when amount > held => Refuse(
                Refusal.MoreThanHeld,
                Invariant($"holds {held} under '{hold}', less than {amount}")
            ),
            _ => null,
        };

    private Outcome Refuse(Refusal refusal, string cause) =>
        new() { Refusal = refusal, Reason = $"Account '{id}' {cause}." };

    private Decision Keep(AccountOperation operation, Outcome outcome) =>
        _decisions[operation.Id] = new(operation, outcome, null);

    private void Post(
        AccountOperation operation,
        EntryKind kind,
        decimal amount,
        string? other,
        string? memo,
        DateTimeOffset now
    )
    {
        amount = Terms!.Scale(amount);
        _balance += amount;
        append(new(operation.Id, kind, now, amount, _balance, other, memo));
    }
}
