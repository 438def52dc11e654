namespace Sluice.Jobs;

/// <summary>
/// Which of some ids a job has, by the store when it was asked and by memory now. An id whose item has expired does not
/// count, whether or not a sweep has come by.
/// </summary>
internal sealed class KnownIds
{
    private readonly JobContents _job;
    private readonly int _forgettings;
    private Dictionary<Guid, long> _stored = [];

    private KnownIds(JobContents job)
    {
        _job = job;
        _forgettings = job.Input.Forgettings;
        Expired = job.Life.Expired;
    }

    /// <summary>The items before this one had expired when the store was asked.</summary>
    public long Expired { get; }

    public static async Task<KnownIds> LookUpAsync(JobContents job, IEnumerable<Guid> ids)
    {
        await job.Input.Replay;
        var known = new KnownIds(job);
        known._stored = await job.Input.LookUpAsync(ids);
        return known;
    }

    /// <returns>Null if ids have left memory or have expired since, so that the store must be asked again.</returns>
    public bool? Has(StoredItem item)
    {
        if (item.Id is not { } id)
            return false;
        if (_job.Input.Forgettings != _forgettings || _job.Life.Expired != Expired)
            return null;
        return (_job.Input.Recall(id) ?? _stored.GetValueOrDefault(id, -1)) >= Expired;
    }
}
