using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>An account's holds. One expires when the account is next looked at after its time, which nobody can tell from sooner.</summary>
internal sealed class Holds
{
    private const int MostBytes = 128 * 1024;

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

    public void Put(StoredHold hold)
    {
        Remove(hold.Hold.Id);
        _holds.Add(hold.Hold.Id, hold);
        (Total, _bytes) = (Total + hold.Hold.Amount, _bytes + Bytes(hold.Hold));
        if (hold.Hold.ExpiresAt < _nextExpiry)
            _nextExpiry = hold.Hold.ExpiresAt;
    }

    public void Remove(string id)
    {
        if (_holds.Remove(id, out var hold))
            (Total, _bytes) = (Total - hold.Hold.Amount, _bytes - Bytes(hold.Hold));
    }

    public void Expire(DateTimeOffset now)
    {
        if (now < _nextExpiry)
            return;
        foreach (var hold in _holds.Values.Where(hold => !hold.Capturing && now >= hold.Hold.ExpiresAt).ToList())
            Remove(hold.Hold.Id);
        _nextExpiry = _holds.Values.Select(hold => hold.Hold.ExpiresAt).DefaultIfEmpty(DateTimeOffset.MaxValue).Min();
    }

    private static int Bytes(AccountHold hold) => 56 + hold.Id.StoredBytes() + hold.Memo.StoredBytes();
}
