namespace Sluice.Accounts;

/// <summary>
/// Keeps a batch in order: each operation is decided only after the one before it, though their writes overlap.
/// </summary>
internal sealed class BatchTurn(BatchTurn? previous)
{
    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>Completes when the turn before this one has ended.</summary>
    public Task Before { get; } = previous?._ended.Task ?? Task.CompletedTask;

    public void End() => _ended.TrySetResult();

    /// <summary>
    /// An operation that was decided earlier, or is in conflict, lets the next go on. One that failed undecided stops
    /// the rest.
    /// </summary>
    public async Task EndWithAsync(Task running)
    {
        await Task.WhenAll(Before, running).ConfigureAwait(Awaits.Quietly);

        var failure = (Before.Exception ?? running.Exception)?.InnerException;
        if (failure is null or SluiceConflictException)
            End();
        else
            _ended.TrySetException(failure);
    }
}
