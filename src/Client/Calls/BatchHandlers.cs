using Sluice.Calls;
using Sluice.Jobs;

namespace Sluice;

/// <summary>Sends many items in one call. A new one is made, in its own dependency injection scope, for every batch.</summary>
/// <typeparam name="TItem">An item, read with System.Text.Json.</typeparam>
/// <typeparam name="TResult">One item's result, written with System.Text.Json.</typeparam>
public interface IBatchHandler<TItem, TResult>
{
    /// <summary>Sends a batch, and gives each entry its result or its error. An exception fails the entries that have neither.</summary>
    /// <param name="batch">The items, oldest first.</param>
    /// <param name="cancellationToken">Cancelled when the host can wait no longer.</param>
    Task RunAsync(IReadOnlyList<BatchEntry<TItem, TResult>> batch, CancellationToken cancellationToken);
}

/// <summary>One item of a batch. Its caller hears of it when the handler has returned.</summary>
/// <typeparam name="TItem">The item.</typeparam>
/// <typeparam name="TResult">Its result.</typeparam>
public sealed class BatchEntry<TItem, TResult>
{
    private readonly Action<CallResult> _answer;

    internal BatchEntry(Guid id, TItem item, Action<CallResult> answer) => (Id, Item, _answer) = (id, item, answer);

    /// <summary>The same if the item is sent again after a crash, and different for every other item.</summary>
    public Guid Id { get; }

    /// <summary>The item.</summary>
    public TItem Item { get; }

    /// <summary>Gives the item's caller this result.</summary>
    public void Succeed(TResult result) => _answer(CallResult.Of(JobJson.Write(result)));

    /// <summary>Gives the item's caller a <see cref="SharedCallException"/> with this message.</summary>
    public void Fail(string error) => _answer(new(null, error));
}

/// <summary>When a batch is sent.</summary>
public sealed record BatchOptions
{
    /// <summary>As soon as it has this many items, from 1 to 10,000. Default: 100.</summary>
    public int Size { get; init; } = 100;

    /// <summary>Or when its oldest item has waited this long, up to an hour. Default: 100 ms.</summary>
    public TimeSpan Delay { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>The limit from which each batch takes one permit. Default: none.</summary>
    public string? Limit { get; init; }

    /// <summary>How many batches may be under way at once, from 1 to 1,000. Default: 4.</summary>
    public int Parallel { get; init; } = 4;
}
