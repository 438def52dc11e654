using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>
/// An account's holds. One expires when the account is next looked at after its time, which nobody can tell from
/// sooner.
/// </summary>
internal sealed class Holds
{
    private const int MostBytes = 128 * 1024;
    private const int BytesBesideText = 56;

    private readonly Dictionary<string, StoredHold> _holds = [];
    private DateTimeOffset _nextExpiry = DateTimeOffset.MaxValue;
    private int _bytes;

    public Holds(StoredHold[] stored)
    {
        foreach (var hold in stored)
            Put(hold);
    }

    public IReadOnlyCollection<StoredHold> All => _holds.Values;

    public decimal Total { get; private set; }

    /// <summary>They live in the account's record, which has room for about 1,000 with ordinary ids.</summary>
    public bool IsFull => _bytes >= MostBytes;

    public StoredHold? Find(string id) => _holds.GetValueOrDefault(id);

    public void Put(StoredHold stored)
    {
        var hold = stored.Hold;
        Remove(hold.Id);

        _holds.Add(hold.Id, stored);
        Total += hold.Amount;
        _bytes += Bytes(hold);
        if (hold.ExpiresAt < _nextExpiry)
            _nextExpiry = hold.ExpiresAt;
    }

    public void Remove(string id)
    {
        if (!_holds.Remove(id, out var stored))
            return;

        Total -= stored.Hold.Amount;
        _bytes -= Bytes(stored.Hold);
    }

    public void Expire(DateTimeOffset now)
    {
        if (now < _nextExpiry)
            return;

        var expired = All.Where(stored => !stored.Capturing && now >= stored.Hold.ExpiresAt).ToList();
        foreach (var stored in expired)
            Remove(stored.Hold.Id);

        var expiries = All.Select(stored => stored.Hold.ExpiresAt);
        _nextExpiry = expiries.DefaultIfEmpty(DateTimeOffset.MaxValue).Min();
    }

    private static int Bytes(AccountHold hold) => BytesBesideText + hold.Id.StoredBytes() + hold.Memo.StoredBytes();
}
