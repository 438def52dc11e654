namespace Sluice;

/// <summary>Sizes at which something overflows, or new work is refused. The simulation makes them tiny.</summary>
internal sealed record Bounds
{
    /// <summary>The marks in one record of the catalogue. More go to its branches.</summary>
    public int MarkBytes { get; init; } = 64 * 1024;

    /// <summary>The items and results that one batcher holds.</summary>
    public long BatchCharacters { get; init; } = 32 * 1024 * 1024;
}
