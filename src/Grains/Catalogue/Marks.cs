namespace Sluice.Catalogue;

/// <summary>The marks in one record of the catalogue.</summary>
internal sealed class Marks(Mark[] stored)
{
    private readonly Dictionary<Guid, Mark> _marks = stored.ToDictionary(mark => mark.Id);

    public IReadOnlyCollection<Mark> All => _marks.Values;

    public int Bytes { get; private set; } = stored.Sum(mark => mark.Bytes);

    public bool Contains(Guid id) => _marks.ContainsKey(id);

    public void Add(Mark mark)
    {
        if (_marks.TryAdd(mark.Id, mark))
            Bytes += mark.Bytes;
    }

    public bool Remove(Guid id)
    {
        if (!_marks.Remove(id, out var removed))
            return false;
        Bytes -= removed.Bytes;
        return true;
    }
}
