namespace Sluice.Cluster;

/// <summary>
/// This process's unanswered requests for each key, in the order of their calls. Messages overtake each other, so each
/// request names the one ahead of it, and the grain lets that one in first.
/// </summary>
internal sealed class Lines
{
    private readonly Dictionary<string, Place> _last = [];

    /// <summary>Guards the lines and all of their places.</summary>
    public Lock Gate { get; } = new();

    /// <param name="key">What is asked for.</param>
    /// <param name="id">The request.</param>
    /// <param name="isDelayed">Whether the request has something to await before it sets out.</param>
    public Place Join(string key, Guid id, bool isDelayed = false)
    {
        lock (Gate)
        {
            var place = new Place(this, key, id, _last.GetValueOrDefault(key), isDelayed);
            _last[key] = place;
            return place;
        }
    }

    public Guid? LastOf(string key)
    {
        lock (Gate)
            return _last.GetValueOrDefault(key)?.Id;
    }

    /// <summary>The last of a line has left. Call it under the gate.</summary>
    public void Shorten(string key, Place? newLast)
    {
        if (newLast is null)
            _last.Remove(key);
        else
            _last[key] = newLast;
    }
}
