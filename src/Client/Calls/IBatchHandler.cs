namespace Sluice;

/// <summary>
/// Sends many items in one call. A new one is made, in its own dependency injection scope, for every batch.
/// </summary>
/// <typeparam name="TItem">An item, read with System.Text.Json.</typeparam>
/// <typeparam name="TResult">One item's result, written with System.Text.Json.</typeparam>
public interface IBatchHandler<TItem, TResult>
{
    /// <summary>
    /// Sends a batch, and gives each entry its result or its error. An exception fails the entries that have neither.
    /// </summary>
    /// <param name="batch">The items, oldest first.</param>
    /// <param name="cancellationToken">Cancelled when the host can wait no longer.</param>
    Task RunAsync(IReadOnlyList<BatchEntry<TItem, TResult>> batch, CancellationToken cancellationToken);
}
