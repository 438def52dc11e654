using Sluice.Time;

namespace Sluice.Storage;

/// <summary>
/// Whether the provider's deletes keep ETags sound. Where they do not, a record is emptied and never deleted, so that
/// its ETag goes on. Every release reads an empty record as a missing one.
/// </summary>
internal sealed class DeleteTrust(Clock clock)
{
    /// <summary>An emptied record keeps its row for good, so a delete waits a little for the verdict.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly TaskCompletionSource _decided = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _trusted;

    public void Decide(bool trusted)
    {
        _trusted = trusted;
        _decided.TrySetResult();
    }

    public async ValueTask<bool> MayDeleteAsync()
    {
        if (!_decided.Task.IsCompleted)
            await _decided.Task.WaitAsync(Patience, clock.Background.Provider).ConfigureAwait(Awaits.Quietly);
        return _trusted;
    }
}
