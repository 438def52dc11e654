using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>An account's record. It stays small however long the history is.</summary>
/// <param name="Terms">Null for an account that was never opened, but has refused an operation.</param>
/// <param name="Balance">The balance after the last entry.</param>
/// <param name="Decisions">What this account has decided, and the operations' own records may not say yet.</param>
/// <param name="History">The head of the history.</param>
/// <param name="State">Whether money can move.</param>
/// <param name="Holds">The holds. Some may have expired since.</param>
[GenerateSerializer, Immutable, Alias("sluice.account-record")]
internal sealed record AccountRecord(
    AccountTerms? Terms,
    decimal Balance,
    Decision[] Decisions,
    LogHead<StoredEntry> History,
    AccountState State,
    StoredHold[] Holds
);

/// <summary>What an account has decided about an operation.</summary>
/// <param name="Operation">The operation.</param>
/// <param name="Outcome">Null at the sender of money that is debited, and on its way to the receiver.</param>
/// <param name="Sent">That money.</param>
[GenerateSerializer, Immutable, Alias("sluice.account-decision")]
internal sealed record Decision(AccountOperation Operation, Outcome? Outcome, Sending? Sent);

/// <summary>
/// What a sender tells the receiver beyond the operation: a capture need not state its amount or memo.
/// </summary>
[GenerateSerializer, Immutable, Alias("sluice.account-sending")]
internal sealed record Sending(decimal Amount, string Currency, string? Memo);

/// <summary>A hold, as the record has it.</summary>
/// <param name="Hold">The hold.</param>
/// <param name="Capturing">
/// Whether a part of it is on its way to another account. The rest stays reserved, in case that part comes back.
/// </param>
[GenerateSerializer, Immutable, Alias("sluice.account-stored-hold")]
internal sealed record StoredHold(AccountHold Hold, bool Capturing);

/// <summary>An entry of the history. Its place there gives its index.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-entry")]
internal sealed record StoredEntry(
    string Id,
    EntryKind Kind,
    DateTimeOffset Time,
    decimal Amount,
    decimal Balance,
    string? Other,
    string? Memo
) : ILogEntry
{
    private const int BytesBesideText = 72;

    public int Bytes => BytesBesideText + Id.StoredBytes() + Other.StoredBytes() + Memo.StoredBytes();

    public HistoryEntry At(long index) =>
        new()
        {
            Index = index,
            Id = Id,
            Kind = Kind,
            Time = Time,
            Amount = Amount,
            Balance = Balance,
            Other = Other,
            Memo = Memo,
        };
}
