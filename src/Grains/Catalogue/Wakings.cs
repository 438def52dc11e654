using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// Calls the things that have marks in one record. The deeper that record, the more marks there are in all, so it calls
/// them less often, and a batch at a time. A change of membership, and a mark's own time, are acted on at once.
/// </summary>
internal sealed class Wakings(DurableGrain grain, CataloguePath path, Marks marks)
{
    private const int SlowerForEachLevel = 5;
    private const int DeepestSlowerLevel = 2;

    private static readonly TimeSpan BatchTime = TimeSpan.FromSeconds(5);

    private long _version = long.MinValue;
    private TimeSpan _askedAt;
    private TimeSpan _allWokenAt;
    private Task _calling = Task.CompletedTask;

    /// <summary>Every silo asks once in each interval, and one waking serves them all.</summary>
    private static TimeSpan Shortest => Waker.Interval * 0.8;

    private TimeSpan Interval => Shortest * Math.Pow(SlowerForEachLevel, Math.Min(path.Depth, DeepestSlowerLevel));

    /// <summary>There are at most 16 times as many records at each level.</summary>
    private int BatchSize => Math.Max(4, 1024 >> (4 * path.Depth));

    /// <returns>False if this was done a moment ago.</returns>
    public async Task<bool> TryWakeAsync(long membershipVersion)
    {
        var now = grain.Clock.Background.Now;
        var isNewMembership = membershipVersion > _version;
        if (!isNewMembership && now - _askedAt <= Shortest)
            return false;

        _askedAt = now;
        if (!_calling.IsCompleted)
            return true;

        var wakesAll = isNewMembership || now - _allWokenAt > Interval;
        if (wakesAll)
        {
            _version = Math.Max(membershipVersion, _version);
            _allWokenAt = now;

            // Nothing else may ever write here, and a stale activation would not know the marks that its rival stored.
            await grain.ConfirmAsync();
        }

        var utcNow = grain.Clock.UtcNow;
        _calling = CallAsync([.. marks.All.Where(mark => mark.Due is { } due ? due <= utcNow : wakesAll)]);
        return true;
    }

    private async Task CallAsync(Mark[] due)
    {
        var answered = Task.CompletedTask;
        foreach (var batch in due.Chunk(BatchSize))
        {
            await answered.WaitAsync(BatchTime, grain.Clock.Background.Provider).ConfigureAwait(Awaits.Quietly);
            if (grain.Ended)
                return;
            answered = Task.WhenAll(batch.Where(mark => marks.Contains(mark.Id)).Select(CallAsync));
            answered.Ignore();
        }
    }

    private Task CallAsync(Mark mark) =>
        grain.Calls.Grains.Get<IWakeable>(path.Type, mark.Name).WakeAsync(mark.Id, mark.Due);
}
