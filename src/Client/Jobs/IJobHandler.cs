namespace Sluice;

/// <summary>
/// Runs the items of a job. A new one is made, in its own dependency injection scope, for every attempt.
/// </summary>
/// <typeparam name="TItem">The item, read with System.Text.Json.</typeparam>
/// <typeparam name="TResult">The result, written with System.Text.Json.</typeparam>
public interface IJobHandler<in TItem, TResult>
{
    /// <summary>
    /// Runs one attempt. Any exception fails the attempt; <see cref="ItemFailedException"/> can also forbid another.
    /// </summary>
    /// <param name="item">The item.</param>
    /// <param name="context">Which item and attempt this is.</param>
    /// <param name="cancellationToken">
    /// Cancelled at the timeout, and when the worker loses its lease or must stop.
    /// </param>
    Task<TResult> RunAsync(TItem item, JobContext context, CancellationToken cancellationToken);
}
