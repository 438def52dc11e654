using System.Diagnostics.CodeAnalysis;

namespace Sluice.Limits;

/// <summary>The grants that are not settled yet, and those that may still be on their way to the provider.</summary>
internal sealed class OpenGrants
{
    private const int MostOpen = 50_000;

    private readonly Dictionary<Guid, Grant> _open = [];
    private readonly Queue<Grant> _inTransit = [];
    private long _nextNumber;

    public IEnumerable<Grant> All => _open.Values;

    public Grant? Find(Guid id) => _open.GetValueOrDefault(id);

    public void Add(Guid id, PermitRequest request, long[] totals, TimeSpan now)
    {
        var grant = new Grant(id, request, now, _nextNumber) { Totals = totals };
        _nextNumber++;
        if (_open.Count >= MostOpen)
            ForgetOldest();

        _open[id] = grant;
        _inTransit.Enqueue(grant);
    }

    /// <summary>Gives the grant, if it was open.</summary>
    public Grant? Remove(Guid id) => _open.Remove(id, out var grant) ? grant : null;

    /// <summary>How much of a cost was granted and has not arrived.</summary>
    public long InTransit(string cost) =>
        _inTransit.Where(grant => grant.ArrivedAt is null).Sum(grant => grant.Request.Amount(cost));

    /// <summary>Takes the oldest grant out of transit, if it has arrived or its allowance is over.</summary>
    public bool TryEndTransit(TimeSpan now, [NotNullWhen(true)] out Grant? grant)
    {
        if (!_inTransit.TryPeek(out grant))
            return false;
        if (grant.ArrivedAt is null && now < grant.ArrivesBy)
            return false;

        _inTransit.Dequeue();
        return true;
    }

    /// <summary>
    /// Callers need not report back. A grant that is forgotten is settled as one from before a failover is.
    /// </summary>
    private void ForgetOldest()
    {
        var firstKept = _nextNumber - (MostOpen / 2);
        var forgotten = _open.Values.Where(grant => grant.Number < firstKept).ToList();
        foreach (var grant in forgotten)
            _open.Remove(grant.Id);
    }
}
