namespace Sluice;

/// <summary>What an operation does.</summary>
public enum OperationKind
{
    /// <summary>Adds money from outside.</summary>
    Deposit = 0,

    /// <summary>Takes money out.</summary>
    Withdrawal = 1,

    /// <summary>Moves money to another account.</summary>
    Transfer = 2,

    /// <summary>Reserves money. The operation's id names the hold.</summary>
    Hold = 3,

    /// <summary>Takes all or part of a hold out, or to another account, and frees the rest.</summary>
    Capture = 4,

    /// <summary>Frees a hold.</summary>
    Void = 5,

    /// <summary>Lets no money in or out, but for a transfer that comes back.</summary>
    Freeze = 6,

    /// <summary>Ends a freeze.</summary>
    Unfreeze = 7,

    /// <summary>Closes an empty account for good. Its history stays.</summary>
    Close = 8,
}

/// <summary>One operation on an account, under the caller's id.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-operation")]
public sealed record AccountOperation
{
    internal const int MostPerBatch = 1000;

    private static readonly TimeSpan ShortestHold = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan LongestHold = TimeSpan.FromDays(366);

    /// <summary>The caller's id, up to 256 characters, and unique among all accounts.</summary>
    [Id(0)]
    public required string Id { get; init; }

    /// <summary>What it does.</summary>
    [Id(1)]
    public required OperationKind Kind { get; init; }

    /// <summary>The account that it acts on: for a transfer, the sender.</summary>
    [Id(2)]
    public required string Account { get; init; }

    /// <summary>The amount. A capture without one takes the whole hold.</summary>
    [Id(3)]
    public decimal? Amount { get; init; }

    /// <summary>The receiving account of a transfer, or of a capture that stays within Sluice.</summary>
    [Id(4)]
    public string? To { get; init; }

    /// <summary>A note for the history, up to 256 characters. Default: none.</summary>
    [Id(5)]
    public string? Memo { get; init; }

    /// <summary>For a capture or a void: the id of the hold.</summary>
    [Id(6)]
    public string? Hold { get; init; }

    /// <summary>For a hold: how long it lasts, up to a year. Default: 7 days.</summary>
    [Id(7)]
    public TimeSpan? ExpiresIn { get; init; }

    internal AccountOperation Checked()
    {
        Require.Name(Id, "operation id");
        Require.Name(Account, "account id");
        if (!Enum.IsDefined(Kind))
            throw new ArgumentException($"{Kind} is not a kind of operation.");

        CheckFieldsOfKind();
        Require.NameOrNull(To, "receiving account's id");
        Require.NameOrNull(Hold, "hold's id");
        if (!string.IsNullOrEmpty(Memo))
            Require.Name(Memo, "memo");
        if (ExpiresIn is { } life)
            Require.Between(life, ShortestHold, LongestHold, "The life of a hold");

        return this;
    }

    private void CheckFieldsOfKind()
    {
        var needsAmount =
            Kind is OperationKind.Deposit or OperationKind.Withdrawal or OperationKind.Transfer or OperationKind.Hold;
        var isCapture = Kind == OperationKind.Capture;

        CheckField(nameof(Amount), Amount, needed: needsAmount, optional: isCapture);
        CheckField(nameof(To), To, needed: Kind == OperationKind.Transfer, optional: isCapture);
        CheckField(nameof(Hold), Hold, needed: isCapture || Kind == OperationKind.Void, optional: false);
        CheckField(nameof(ExpiresIn), ExpiresIn, needed: false, optional: Kind == OperationKind.Hold);
    }

    private void CheckField<T>(string name, T value, bool needed, bool optional)
    {
        if (value is null && needed)
            throw new ArgumentException($"The operation '{Id}' is a {Kind}, which needs {name}.");

        var allowed = needed || optional;
        if (value is not null && !allowed)
            throw new ArgumentException($"The operation '{Id}' is a {Kind}, which takes no {name}.");
    }
}

/// <summary>An operation, and how it stands.</summary>
[GenerateSerializer, Immutable, Alias("sluice.operation-status")]
public sealed record OperationResult
{
    /// <summary>The operation.</summary>
    [Id(0)]
    public required AccountOperation Operation { get; init; }

    /// <summary>
    /// How it ended. Null if there is a <see cref="Conflict"/>, or if it is not known yet: then send the operation
    /// again.
    /// </summary>
    [Id(1)]
    public Outcome? Outcome { get; init; }

    /// <summary>In a batch: how the operation differs from an earlier one with its id. It had no effect.</summary>
    [Id(2)]
    public string? Conflict { get; init; }
}
