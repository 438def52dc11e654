namespace Sluice;

/// <summary>Why an operation was refused.</summary>
public enum Refusal
{
    /// <summary>The balance, less the holds, would pass its floor.</summary>
    InsufficientFunds = 0,

    /// <summary>The account was never opened.</summary>
    UnknownAccount = 1,

    /// <summary>The amount is zero or negative.</summary>
    AmountNotPositive = 2,

    /// <summary>The amount has more decimals than the account allows.</summary>
    AmountTooPrecise = 3,

    /// <summary>The amount, or the balance after it, would pass 10^18.</summary>
    AmountTooLarge = 4,

    /// <summary>The sender is also the receiver.</summary>
    SameAccount = 5,

    /// <summary>The two accounts have different currencies.</summary>
    CurrencyMismatch = 6,

    /// <summary>The account is frozen.</summary>
    AccountFrozen = 7,

    /// <summary>The account is closed.</summary>
    AccountClosed = 8,

    /// <summary>The account to be closed has money, a hold, or a transfer on its way.</summary>
    NotEmpty = 9,

    /// <summary>The hold was never made, has expired, or has been captured or voided.</summary>
    UnknownHold = 10,

    /// <summary>The capture is for more than its hold.</summary>
    MoreThanHeld = 11,

    /// <summary>The account has no room for another hold.</summary>
    TooManyHolds = 12,
}

/// <summary>How an operation ended. Repeating the operation returns the same outcome, for ever.</summary>
[GenerateSerializer, Immutable, Alias("sluice.outcome")]
public sealed record Outcome
{
    internal static readonly Outcome Success = new();

    /// <summary>
    /// Whether the operation took effect. If not, <see cref="Refusal"/> says why, and no balance is changed by it.
    /// </summary>
    public bool Applied => Refusal is null;

    /// <summary>Why it was refused, or null if it was applied.</summary>
    [Id(0)]
    public Refusal? Refusal { get; init; }

    /// <summary>The refusal in words, naming the account; null if it was applied.</summary>
    [Id(1)]
    public string? Reason { get; init; }

    /// <summary>"applied", or "refused" with the reason.</summary>
    public override string ToString() => Applied ? "applied" : $"refused: {Reason}";
}
