namespace Sluice.Storage;

/// <summary>
/// The ids of the last commands, kept in their grain's record, so that a late copy of "pause" cannot undo the "resume"
/// after it.
/// </summary>
internal sealed class RecentCommands(IEnumerable<Guid>? stored)
{
    private const int Remembered = 32;

    private readonly Queue<Guid> _ids = new(stored ?? []);

    /// <summary>Gives whether the command is new, and so is to be carried out. One with no id always is.</summary>
    public bool Admit(Guid id)
    {
        if (id == Guid.Empty)
            return true;
        if (_ids.Contains(id))
            return false;

        _ids.Enqueue(id);
        if (_ids.Count > Remembered)
            _ids.Dequeue();
        return true;
    }

    public bool Contains(Guid id) => _ids.Contains(id);

    public Guid[] Snapshot() => [.. _ids];
}
