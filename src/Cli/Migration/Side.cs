using Sluice.Storage;

namespace Sluice.Cli.Migration;

/// <summary>A migration's calls to one of its stores. A failure of any is put in that store's words.</summary>
internal sealed class Side<TStore>(TStore store, CancellationToken cancellationToken)
    where TStore : ISourceStore
{
    private const int BatchCount = 256;
    private const int BatchBytes = 4 * 1024 * 1024;

    /// <summary>
    /// A silo notes that it is alive every 3 s. The rest allows for pauses, and for clocks that differ.
    /// </summary>
    private static readonly TimeSpan AliveFor = TimeSpan.FromSeconds(30);

    public string Description => store.Description;

    public IAsyncEnumerable<List<ListedRecord>> Records =>
        BatchAsync(store.ListRecordsAsync(cancellationToken), record => record.Data.Length);

    public IAsyncEnumerable<List<ListedReminder>> Reminders =>
        BatchAsync(store.ListRemindersAsync(cancellationToken), _ => 0);

    public Task<long> CountOutboxAsync() => AskAsync((_, token) => store.CountOutboxAsync(token));

    /// <exception cref="SluiceConflictException">It is in use.</exception>
    public async Task RequireStoppedAsync()
    {
        var silos = await AskAsync(
            (_, token) => store.ListSilosAsync(token).Where(IsAlive).ToListAsync(token).AsTask()
        );
        if (silos is not [var silo, ..])
            return;

        throw new SluiceConflictException(
            $"{Description} is in use by the silo {silo.Address}. Stop every silo, and run this again. "
                + $"One that was killed counts as running for {AliveFor.TotalSeconds} s."
        );
    }

    public Task DoAsync(Func<TStore, CancellationToken, Task> call) =>
        AskAsync(
            async (_, token) =>
            {
                await call(store, token);
                return true;
            }
        );

    public async Task<T> AskAsync<T>(Func<TStore, CancellationToken, Task<T>> call)
    {
        try
        {
            cancellationToken.ThrowIfCancellationRequested();
            return await call(store, cancellationToken);
        }
        catch (Exception error) when (error is not SluiceException)
        {
            cancellationToken.ThrowIfCancellationRequested();
            if (store.Explain(error) is { } explained)
                throw explained;
            throw;
        }
    }

    /// <summary>
    /// One that only joins serves nobody yet. It may be one that the unfinished copy keeps turning away.
    /// </summary>
    private static bool IsAlive(ListedSilo silo)
    {
        var serves = silo.Status is SiloStatus.Active or SiloStatus.ShuttingDown or SiloStatus.Stopping;
        return serves && DateTime.UtcNow - silo.AliveAt < AliveFor;
    }

    private static async Task<List<T>> TakeAsync<T>(IAsyncEnumerator<T> rows, Func<T, int> sizeOf)
    {
        List<T> batch = [];
        var bytes = 0L;
        bool HasRoom() => batch.Count < BatchCount && bytes < BatchBytes;
        while (HasRoom() && await rows.MoveNextAsync())
        {
            batch.Add(rows.Current);
            bytes += sizeOf(rows.Current);
        }

        return batch;
    }

    private async IAsyncEnumerable<List<T>> BatchAsync<T>(IAsyncEnumerable<T> all, Func<T, int> sizeOf)
    {
        await using var rows = all.GetAsyncEnumerator(cancellationToken);
        while (await AskAsync((_, _) => TakeAsync(rows, sizeOf)) is [_, ..] batch)
            yield return batch;
    }
}
