namespace Simulation;

internal static class Patiently
{
    /// <summary>
    /// Repeats a call for as long as the cluster is unavailable, as an application that must have its answer would.
    /// </summary>
    public static async Task<T> RunAsync<T>(Func<Task<T>> call)
    {
        while (true)
        {
            try
            {
                return await call();
            }
            catch (SluiceUnavailableException) { }
        }
    }

    public static Task RunAsync(Func<Task> call) =>
        RunAsync(async () =>
        {
            await call();
            return true;
        });
}
