using System.Globalization;
using System.Text.RegularExpressions;
using Sluice.Catalogue;
using Sluice.Time;

namespace Simulation;

/// <summary>
/// Stands in for the silos' wakers. It calls a shard as often as they would, but only while the store has something due
/// in it, so that a quiet month costs nothing.
/// </summary>
internal sealed partial class CatalogueWatch(World world)
{
    private const int LargestMarkBytes = 100;

    private readonly SortedDictionary<string, CatalogueRecord> _records = new(StringComparer.Ordinal);
    private TimeSpan _nextLook = Times.Never;

    public IEnumerable<Mark> Marks => _records.Values.SelectMany(record => record.Marks);

    /// <summary>Whether there is no mark, and no branch.</summary>
    public bool IsClear => _records.Count == 0;

    /// <param name="key">The shard's or the branch's.</param>
    /// <param name="record">Null if it was deleted.</param>
    public void Written(string key, CatalogueRecord? record)
    {
        if (record is null or { Marks: [], Branches: null })
        {
            _records.Remove(key);
            return;
        }

        // Before the level rises there are no branches, and only the marks of one name reach the deepest.
        var hasBound = world.OlderSiloLeavesAt is null && new CataloguePath(key).CanBranch;
        var isWithinBound = record.Marks.Sum(mark => mark.Bytes) < world.Bounds.MarkBytes + LargestMarkBytes;
        world.Check(isWithinBound || !hasBound, () => $"'{key}' is past its bound.");
        _records[key] = record;
        LookBy(world.Now + Waker.Interval);
    }

    private static TimeSpan BeginningOf(string key)
    {
        if (Day().Match(key) is not { Success: true } day)
            return TimeSpan.Zero;
        var date = DateOnly.FromDayNumber(int.Parse(day.Groups[1].Value, CultureInfo.InvariantCulture));
        return new DateTimeOffset(date, default, TimeSpan.Zero) - World.Start;
    }

    [GeneratedRegex(@"/day(\d+)")]
    private static partial Regex Day();

    private void LookBy(TimeSpan time)
    {
        if (time >= _nextLook)
            return;
        _nextLook = time;
        world.After(time - world.Now, () => Look(time));
    }

    private void Look(TimeSpan planned)
    {
        if (planned != _nextLook)
            return;

        _nextLook = Times.Never;
        foreach (var shard in _records.GroupBy(record => record.Key.Split('/')[0]))
        {
            var due = shard.SelectMany(record => DueTimes(record.Key, record.Value)).Append(Times.Never).Min();
            if (due <= world.Now)
                world.Silos.FindAll(silo => silo.IsAlive).ForEach(silo => silo.Wake(shard.Key));
            LookBy(Times.Max(due, world.Now + Waker.Interval));
        }
    }

    /// <summary>
    /// Each mark is due at its time, and each empty branch, which is to be forgotten, once its day begins.
    /// </summary>
    private IEnumerable<TimeSpan> DueTimes(string key, CatalogueRecord record)
    {
        var marks = record.Marks.Select(mark => mark.Due - World.Start ?? TimeSpan.Zero);
        var branches = (record.Branches ?? []).Select(branch => $"{key}/{branch}");
        return marks.Concat(branches.Where(branch => !_records.ContainsKey(branch)).Select(BeginningOf));
    }
}
