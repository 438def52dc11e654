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
}

/// <summary>One operation on an account, under the caller's id.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-operation")]
public sealed record AccountOperation
{
    /// <summary>The caller's id, up to 256 characters, and unique among all accounts.</summary>
    [Id(0)]
    public required string Id { get; init; }

    /// <summary>What it does.</summary>
    [Id(1)]
    public required OperationKind Kind { get; init; }

    /// <summary>The account that it acts on: for a transfer, the sender.</summary>
    [Id(2)]
    public required string Account { get; init; }

    /// <summary>The amount.</summary>
    [Id(3)]
    public decimal Amount { get; init; }

    /// <summary>The receiving account of a transfer.</summary>
    [Id(4)]
    public string? To { get; init; }

    /// <summary>A note for the history, up to 256 characters. Default: none.</summary>
    [Id(5)]
    public string? Memo { get; init; }

    internal AccountOperation Checked()
    {
        Require.Name(Id, "operation id");
        Require.Name(Account, "account id");
        if (!Enum.IsDefined(Kind))
            throw new ArgumentException($"{Kind} is not a kind of operation.");
        if (Kind == OperationKind.Transfer)
            Require.Name(To, "receiving account's id");
        else if (To is not null)
            throw new ArgumentException($"An operation of kind {Kind} has no receiving account.");
        if (!string.IsNullOrEmpty(Memo))
            Require.Name(Memo, "memo");
        return this;
    }
}
