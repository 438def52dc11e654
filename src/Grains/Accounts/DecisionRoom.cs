using System.Threading.RateLimiting;
using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>
/// Bounds an account's record, by making operations wait until there is room in it for their decisions.
/// </summary>
internal sealed class DecisionRoom(string account)
{
    private const int MostBytesInFlight = 48 * 1024;
    private const int BytesBesideText = 96;
    private const int BytesForHold = 800;

    // These are two, so that accounts full of transfers to each other can still receive.
    private ConcurrencyLimiter Outgoing => field ??= NewGate();

    private ConcurrencyLimiter Incoming => field ??= NewGate();

    /// <summary>Waits for room, which is the operation's until it disposes of the lease.</summary>
    public ValueTask<RateLimitLease> TakeAsync(AccountOperation operation, bool isSender)
    {
        var gate = isSender ? Outgoing : Incoming;
        var otherAccount = isSender ? operation.To : operation.Account;
        return gate.AcquireAsync(Bytes(operation, otherAccount));
    }

    private static ConcurrencyLimiter NewGate() =>
        new(new ConcurrencyLimiterOptions { PermitLimit = MostBytesInFlight, QueueLimit = int.MaxValue });

    private int Bytes(AccountOperation operation, string? otherAccount)
    {
        var ids = operation.Id.StoredBytes() + (2 * account.StoredBytes()) + otherAccount.StoredBytes();
        var hold = operation.Hold is null ? 0 : BytesForHold + (2 * operation.Hold.StoredBytes());
        return BytesBesideText + ids + operation.Memo.StoredBytes() + hold;
    }
}
