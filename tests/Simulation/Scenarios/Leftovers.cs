namespace Simulation;

/// <summary>The last check of a run: with nobody calling, what should go away does.</summary>
internal static class Leftovers
{
    /// <summary>The shards' own records list names, and the level is kept for good.</summary>
    private static readonly string[] AlwaysKept = ["catalogue", "catalogue-page", "health"];

    /// <param name="world">The run.</param>
    /// <param name="judge">Who waits.</param>
    /// <param name="time">By when everything has expired.</param>
    /// <param name="kept">The kinds of record that may stay.</param>
    public static async Task CheckAsync(World world, Node judge, TimeSpan time, params string[] kept)
    {
        await world.CalmAsync(judge);
        if (world.Pick(false, true))
            world.Restart();
        await world.SkipAsync(judge, time);

        var left = world.Store.Kinds.Except(AlwaysKept).Except(kept).ToList();
        world.Check(left.Count == 0, () => $"After {time} the store still has: {string.Join(", ", left)}.");
        world.Check(world.Catalogue.IsClear, () => $"After {time} the catalogue still has marks or branches.");
    }
}
