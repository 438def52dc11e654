using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>An account's record. It stays small however long the history is.</summary>
/// <param name="Terms">Null for an account that was never opened, but has refused an operation.</param>
/// <param name="Balance">The balance after the last entry.</param>
/// <param name="Decisions">What this account has decided, and the operations' own records may not say yet.</param>
/// <param name="History">The head of the history.</param>
[GenerateSerializer, Immutable, Alias("sluice.account-record")]
internal sealed record AccountRecord(AccountTerms? Terms, decimal Balance, Decision[] Decisions, LogHead<StoredEntry> History);

/// <param name="Operation">The operation.</param>
/// <param name="Outcome">Null at the sender of a transfer that is debited, and on its way to the receiver.</param>
[GenerateSerializer, Immutable, Alias("sluice.account-decision")]
internal sealed record Decision(AccountOperation Operation, Outcome? Outcome);

internal enum EntryKind
{
    Deposit = 0,
    Withdrawal = 1,
    Sent = 2,
    Received = 3,
    Returned = 4,
}

[GenerateSerializer, Immutable, Alias("sluice.account-entry")]
internal sealed record StoredEntry(string Id, EntryKind Kind, DateTimeOffset Time, decimal Amount, decimal Balance, string? Other, string? Memo) : ILogEntry
{
    public int Bytes => 72 + Id.StoredBytes() + Other.StoredBytes() + Memo.StoredBytes();
}
