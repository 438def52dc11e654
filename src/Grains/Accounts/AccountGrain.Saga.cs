using System.Threading.RateLimiting;
using Sluice.Cluster;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Accounts;

// The steps of an operation: claim its id, decide and store the decision, pass a transfer to its receiver, record the outcome,
// forget the decision. A copy of a request that comes at any step changes nothing: within an activation it joins the first, and
// between activations it finds the decision, or finds the outcome, or has its write refused.
internal sealed partial class AccountGrain
{
    private const int MostBytesInFlight = 48 * 1024;
    private const int MostOperations = 20_000;

    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(20);
    private static readonly TimeSpan RestAfter = TimeSpan.FromSeconds(2);

    private readonly Dictionary<AccountOperation, Task<Outcome>> _running = [];

    // These bound the record. They are two, so that accounts full of transfers to each other can still receive.
    private ConcurrencyLimiter? _outgoing;
    private ConcurrencyLimiter? _incoming;
    private Alarm _rest = null!;
    private TimeSpan _lastFinished;

    private static ConcurrencyLimiter NewGate() => new(new() { PermitLimit = MostBytesInFlight, QueueLimit = int.MaxValue });

    private async Task<Outcome> AnswerAsync(AccountOperation operation, string? currency)
    {
        if (currency is null && _running.Count >= MostOperations && !_running.ContainsKey(operation))
            throw new QueueFullException($"Account '{Name}' has {MostOperations} operations under way already. Try again later.");
        try
        {
            return await Join(operation, currency).WaitAsync(AnswerTime, Clock.Background.Provider);
        }
        catch (Exception error) when (ClusterCalls.IsTransient(error) && error is not OutcomeUnknownException)
        {
            throw new OutcomeUnknownException($"The outcome of '{operation.Id}' is not known yet; ask again with the same id. {error.Message}");
        }
    }

    private Task<Outcome> Join(AccountOperation operation, string? currency)
    {
        if (!_running.TryGetValue(operation, out var running))
        {
            running = RunAsync(operation, currency);
            if (!running.IsCompleted)
                _running[operation] = running;
        }

        return running;
    }

    private async Task<Outcome> RunAsync(AccountOperation operation, string? currency)
    {
        try
        {
            var isSender = operation.Account == Name;
            var bytes = 96 + operation.Id.StoredBytes() + (2 * Name.StoredBytes()) + (isSender ? operation.To : operation.Account).StoredBytes() + operation.Memo.StoredBytes();
            using var room = await (isSender ? _outgoing ??= NewGate() : _incoming ??= NewGate()).AcquireAsync(bytes);
            if (_machine.Find(operation) is { } recovered)
                return await FinishAsync(recovered, null);

            var marking = _mark.SetAsync();
            var claim = await Store.ClaimAsync(operation);
            if (claim.Value!.Outcome is { } known)
                return known;

            await marking;
            while (_history.IsFull)
                await _history.MakeRoomAsync(CommitAsync);
            var decision = isSender ? _machine.Decide(operation, Clock.UtcNow) : _machine.Receive(operation, currency!, Clock.UtcNow);
            await CommitAsync();
            return await FinishAsync(decision, claim);
        }
        finally
        {
            _running.Remove(operation);
            _rest.RingBy((_lastFinished = Clock.Background.Now) + RestAfter);
        }
    }

    /// <summary>Carries a stored decision to its end. Nobody need ask again, so this does not give up.</summary>
    private async Task<Outcome> FinishAsync(Decision decision, Stored<OperationRecord>? claim)
    {
        var (operation, outcome) = decision;
        for (var tries = 0; ; tries++, claim = null)
        {
            ThrowIfEnded();
            try
            {
                if (outcome is not null)
                {
                    await Store.FinishAsync(operation, outcome, claim);
                }
                else
                {
                    var (receiver, currency) = (Calls.Grains.Get<IReceivingAccount>(GrainTypes.Account, operation.To!), _machine.Terms!.Currency);
                    outcome = await Calls.CallAsync(() => receiver.ReceiveAsync(operation, currency), CancellationToken.None);
                }

                break;
            }
            catch (SluiceException)
            {
                await Clock.Background.Delay(Times.Backoff(tries, TimeSpan.FromMilliseconds(50), TimeSpan.FromSeconds(2), Random.Shared));
            }
        }

        // Forgetting needs no write of its own: a successor that still finds the decision comes to the same end.
        if (_machine.Finish(operation, outcome, Clock.UtcNow))
            await CommitAsync();
        return outcome;
    }

    /// <summary>Stores that nothing is unfinished, and takes the mark out of the catalogue.</summary>
    private async Task RestAsync()
    {
        var lastFinished = _lastFinished;
        if (_running.Count > 0 || _machine.Decisions.Count > 0 || !_mark.IsSet)
            return;
        if (Clock.Background.Now < lastFinished + RestAfter)
        {
            _rest.RingBy(lastFinished + RestAfter);
            return;
        }

        await CommitAsync();
        if (_running.Count == 0 && _lastFinished == lastFinished)
            _mark.Clear();
    }
}
