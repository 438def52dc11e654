namespace Sluice.Locks;

/// <summary>
/// The lock that a worker holds for the attempt that the current code runs in. It is released when the handler returns,
/// so a handler that waited for it would wait for ever.
/// </summary>
internal sealed class AttemptLock(string key, long token)
{
    private static readonly AsyncLocal<AttemptLock?> Current = new();

    private volatile bool _over;

    public string Key => key;

    public long Token => token;

    /// <summary>Null outside an attempt that has a lock, and in work that has outlived its attempt.</summary>
    public static AttemptLock? Running => Current.Value is { _over: false } running ? running : null;

    public static async Task<T> RunUnderAsync<T>(HeldLock held, Func<Task<T>> attempt)
    {
        var own = new AttemptLock(held.Key, held.Token);
        Current.Value = own;
        try
        {
            return await attempt();
        }
        finally
        {
            own._over = true;
        }
    }

    public SluiceDeadlockException Deadlock() =>
        new(
            $"The handler waits for the lock '{key}', which its job holds for it until it returns (LockKeys). "
                + "Do not take that lock in the handler: its fencing token is context.Token."
        );
}
