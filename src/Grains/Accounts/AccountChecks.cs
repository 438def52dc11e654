using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>
/// Why an account, as it is at one moment, would refuse something. Each check gives its refusal, or null if it has
/// none. The first refusal counts, so a check that follows <see cref="CheckExists"/> can rely on the terms.
/// </summary>
internal readonly struct AccountChecks(
    string id,
    AccountTerms? terms,
    AccountState state,
    decimal balance,
    decimal inTransit,
    Holds holds
)
{
    /// <summary>Checks an operation that this account begins.</summary>
    public Outcome? CheckOperation(AccountOperation operation)
    {
        if (CheckExists() is { } refusal)
            return refusal;

        return operation.Kind switch
        {
            OperationKind.Freeze or OperationKind.Unfreeze => null,
            OperationKind.Close => CheckEmpty(),
            OperationKind.Void => CheckHold(operation.Hold!, amount: null),
            _ => CheckMovement(operation),
        };
    }

    /// <summary>Checks money that another account has sent.</summary>
    public Outcome? CheckReceipt(Sending sent) =>
        CheckExists()
        ?? CheckNotFrozen()
        ?? CheckCurrency(sent.Currency)
        ?? CheckAmount(sent.Amount)
        ?? CheckRoom(sent.Amount);

    /// <summary>Checks an operation that moves or reserves money.</summary>
    private Outcome? CheckMovement(AccountOperation operation)
    {
        var refusal = CheckNotFrozen() ?? CheckAmount(operation.Amount) ?? CheckReceiver(operation.To);
        if (refusal is not null)
            return refusal;

        return operation.Kind switch
        {
            OperationKind.Deposit => CheckRoom(operation.Amount!.Value),
            OperationKind.Capture => CheckHold(operation.Hold!, operation.Amount),
            OperationKind.Hold => CheckRoomForHold() ?? CheckFunds(operation.Amount!.Value),
            _ => CheckFunds(operation.Amount!.Value),
        };
    }

    private Outcome? CheckExists()
    {
        if (terms is null)
            return Refuse(Refusal.UnknownAccount, "does not exist");
        if (state == AccountState.Closed)
            return Refuse(Refusal.AccountClosed, "is closed");
        return null;
    }

    private Outcome? CheckNotFrozen() =>
        state == AccountState.Frozen ? Refuse(Refusal.AccountFrozen, "is frozen") : null;

    private Outcome? CheckEmpty()
    {
        var isEmpty = balance == 0 && inTransit == 0 && holds.All.Count == 0;
        return isEmpty ? null : Refuse(Refusal.NotEmpty, "still has money, a hold, or a transfer on its way");
    }

    private Outcome? CheckReceiver(string? receiver) =>
        receiver == id ? Refuse(Refusal.SameAccount, "cannot send money to itself") : null;

    private Outcome? CheckCurrency(string currency)
    {
        if (currency == terms!.Currency)
            return null;

        return Refuse(Refusal.CurrencyMismatch, $"holds {terms.Currency}, not {currency}");
    }

    private Outcome? CheckAmount(decimal? stated)
    {
        if (stated is not { } amount)
            return null;
        if (amount <= 0)
            return Refuse(Refusal.AmountNotPositive, Invariant($"takes only amounts above zero, not {amount}"));
        if (amount > AccountTerms.Largest)
            return Refuse(Refusal.AmountTooLarge, Invariant($"takes amounts up to 10^18, not {amount}"));
        if (decimal.Round(amount, terms!.Decimals) == amount)
            return null;

        var cause = Invariant($"takes amounts with up to {terms.Decimals} decimals, not {amount}");
        return Refuse(Refusal.AmountTooPrecise, cause);
    }

    private Outcome? CheckRoom(decimal amount)
    {
        var fits = balance + inTransit + amount <= AccountTerms.Largest;
        return fits ? null : Refuse(Refusal.AmountTooLarge, "would hold more than 10^18");
    }

    private Outcome? CheckRoomForHold() =>
        holds.IsFull ? Refuse(Refusal.TooManyHolds, $"has {holds.All.Count} holds, and room for no more") : null;

    private Outcome? CheckFunds(decimal amount)
    {
        var available = balance - holds.Total;
        if (available - amount >= terms!.Floor)
            return null;

        var spendable = terms.Scale(available - terms.Floor);
        var cause = Invariant($"can spend {spendable} {terms.Currency}, less than {terms.Scale(amount)}");
        return Refuse(Refusal.InsufficientFunds, cause);
    }

    private Outcome? CheckHold(string hold, decimal? amount)
    {
        if (holds.Find(hold) is not { Capturing: false } stored)
        {
            var cause = $"has no hold '{hold}': it was never made, has expired, or has been captured or voided";
            return Refuse(Refusal.UnknownHold, cause);
        }

        var held = stored.Hold.Amount;
        if (amount > held)
            return Refuse(Refusal.MoreThanHeld, Invariant($"holds {held} under '{hold}', less than {amount}"));
        return null;
    }

    private Outcome Refuse(Refusal refusal, string cause) =>
        new() { Refusal = refusal, Reason = $"Account '{id}' {cause}." };
}
