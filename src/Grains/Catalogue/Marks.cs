using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>The marks of one shard.</summary>
internal sealed class Marks(Mark[] stored)
{
    private const int MostBytes = 384 * 1024;

    private readonly Dictionary<Guid, Mark> _marks = stored.ToDictionary(mark => mark.Id);
    private int _bytes = stored.Sum(Bytes);

    public IReadOnlyCollection<Mark> All => _marks.Values;

    public void Add(Mark mark)
    {
        if (_bytes >= MostBytes)
        {
            throw new SluiceUnavailableException(
                "Too many accounts or jobs have unfinished work at once. Try again shortly."
            );
        }

        if (_marks.TryAdd(mark.Id, mark))
            _bytes += Bytes(mark);
    }

    public bool Remove(Guid id)
    {
        if (!_marks.Remove(id, out var removed))
            return false;
        _bytes -= Bytes(removed);
        return true;
    }

    private static int Bytes(Mark mark) => 24 + mark.Name.StoredBytes();
}
