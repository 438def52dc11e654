namespace Sluice.Time;

/// <summary>The number of threads that the pool starts without delay.</summary>
internal static class PoolMinimum
{
    private static readonly Lock Gate = new();

    /// <summary>Gives false if the pool refuses: above its maximum, or where the runtime's settings fix it.</summary>
    public static bool Move(int change)
    {
        lock (Gate)
        {
            ThreadPool.GetMinThreads(out var workers, out var ports);
            return ThreadPool.SetMinThreads(workers + change, ports);
        }
    }
}
