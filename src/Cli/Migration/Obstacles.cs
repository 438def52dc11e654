using Sluice.Storage;

namespace Sluice.Cli.Migration;

/// <summary>Decides what cannot be copied, and keeps count of it over one reading of the source.</summary>
internal sealed class Obstacles(ISourceStore source, ITargetStore target)
{
    private const int MostNamed = 10;

    private readonly List<string> _named = [];

    public long Count { get; private set; }

    public IEnumerable<string> Lines => Count > _named.Count ? [.. _named, "and more"] : _named;

    /// <exception cref="SluiceConflictException">It shows that the whole store is not one of Sluice's.</exception>
    public bool Passes(ListedRecord record)
    {
        RequireOwnEncoding(record);

        // A store of the same kind spells every guess as the source did.
        var isDoubtful = record.IsKeyGuessed && source.GetType() != target.GetType();
        var obstacle = isDoubtful
            ? "the source does not keep its key exactly"
            : target.FindObstacle(record.Key, record.Data.Length);
        if (obstacle is not null)
            Note($"the state '{record.Key.Kind}' of {record.Key.Key}: {obstacle}");
        return obstacle is null;
    }

    public bool Passes(ListedReminder reminder)
    {
        var obstacle = target.FindObstacle(new RowKey(reminder.Name, reminder.Grain), bytes: 0);
        if (obstacle is not null)
            Note($"the reminder '{reminder.Name}' of {reminder.Grain}: {obstacle}");
        return obstacle is null;
    }

    public void NoteOutbox(long rows)
    {
        if (rows == 0)
            return;

        // These are items that were promised to run, so they are named however many others are.
        Count++;
        _named.Insert(
            0,
            $"{Terminal.Count(rows, "row")} in sluice.outbox: a silo on the source moves them into their jobs"
        );
    }

    /// <summary>Orleans' own serializer wraps a record in JSON, which no silo on the target would unwrap.</summary>
    private void RequireOwnEncoding(ListedRecord record)
    {
        var isSluices = record.Key.Key.StartsWith("sluice/", StringComparison.Ordinal);
        if (isSluices && record.Data is [(byte)'{', ..])
            throw new SluiceConflictException(
                $"{source.Description} was written by the grain storage of an Orleans cluster of your own. "
                    + "Only a store that Sluice set up can be copied."
            );
    }

    private void Note(string line)
    {
        Count++;
        if (_named.Count < MostNamed)
            _named.Add(line);
    }
}
