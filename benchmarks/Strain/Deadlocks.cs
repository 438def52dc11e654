using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>How long callers that block each other wait, until one of them is told.</summary>
internal static class Deadlocks
{
    public static async Task RunAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        List<double> seconds = [];
        for (var size = 2; size <= 10; size++)
            seconds.Add(await SecondsToBreakAsync(server.Sluice, size));

        Print($"Cycles of 2 to 10 owners were broken in {seconds.Min():0.00} to {seconds.Max():0.00} s.");
    }

    /// <summary>Each owner holds a key of its own name, and waits for the next owner's.</summary>
    private static async Task<double> SecondsToBreakAsync(SluiceClient sluice, int size)
    {
        var owners = Enumerable.Range(0, size).Select(i => new LockOptions { Owner = $"{size}-{i}" }).ToList();
        var held = await Task.WhenAll(owners.Select(owner => sluice.Locks.AcquireAsync(owner.Owner!, owner)));

        List<Task> waits = [];
        foreach (var (i, owner) in owners.Index())
            waits.Add(sluice.Locks.RunAsync(held[(i + 1) % size].Key, (_, _) => Task.CompletedTask, owner));

        var seconds = await SecondsAsync(async () =>
        {
            var first = await Task.WhenAny(waits);
            Check(first.Exception?.InnerException is SluiceDeadlockException, "no deadlock was found");
        });

        await Task.WhenAll(held.Select(one => one.DisposeAsync().AsTask()));
        await Task.WhenAny(Task.WhenAll(waits));
        return seconds;
    }
}
