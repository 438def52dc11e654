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

    private static ConcurrencyLimiter NewGate() =>
        new(new() { PermitLimit = MostBytesInFlight, QueueLimit = int.MaxValue });

    private void Admit(AccountOperation operation)
    {
        ArgumentNullException.ThrowIfNull(operation);
        if (operation.Checked().Account != Name)
            throw new ArgumentException(
                $"The operation '{operation.Id}' is for account '{operation.Account}', but was sent to '{Name}'."
            );
        if (_running.Count >= MostOperations && !_running.ContainsKey(operation))
            throw new QueueFullException(
                $"Account '{Name}' has {MostOperations} operations under way already. Try again later."
            );
    }

    private async Task<Outcome> AnswerAsync(AccountOperation operation, Task<Outcome> running)
    {
        try
        {
            return await running.WaitAsync(AnswerTime, Clock.Background.Provider);
        }
        catch (Exception error) when (ClusterCalls.IsTransient(error) && error is not OutcomeUnknownException)
        {
            throw new OutcomeUnknownException(
                $"The outcome of '{operation.Id}' is not known yet; ask again with the same id. {error.Message}"
            );
        }
    }

    /// <param name="operation">The operation.</param>
    /// <param name="sent">At its receiver, the money that has come.</param>
    /// <param name="turn">Its place in a batch, if it is in one.</param>
    private Task<Outcome> Join(AccountOperation operation, Sending? sent = null, Turn? turn = null)
    {
        if (!_running.TryGetValue(operation, out var running))
        {
            running = RunAsync(operation, sent, turn);
            if (!running.IsCompleted)
                _running[operation] = running;
        }

        turn?.EndWithAsync(running).Ignore();
        return running;
    }

    private async Task<Outcome> RunAsync(AccountOperation operation, Sending? sent, Turn? turn)
    {
        try
        {
            var isSender = operation.Account == Name;
            var bytes =
                96
                + operation.Id.StoredBytes()
                + (2 * Name.StoredBytes())
                + (isSender ? operation.To : operation.Account).StoredBytes()
                + operation.Memo.StoredBytes()
                + (operation.Hold is null ? 0 : 800 + (2 * operation.Hold.StoredBytes()));
            using var room = await (isSender ? _outgoing ??= NewGate() : _incoming ??= NewGate()).AcquireAsync(bytes);
            if (_machine.Find(operation) is { } recovered)
                return await FinishAsync(recovered, null);

            var marking = _mark.SetAsync();
            var claim = await Store.ClaimAsync(operation, isLikelyNew: isSender);
            if (claim.Value!.Outcome is { } known)
                return known;

            await marking;
            await (turn?.Before ?? Task.CompletedTask);
            while (_history.IsFull)
                await _history.MakeRoomAsync(CommitAsync);
            var decision = isSender
                ? _machine.Decide(operation, Clock.UtcNow)
                : _machine.Receive(operation, sent!, Clock.UtcNow);
            turn?.End();
            await CommitAsync();
            if (decision.Outcome is { } outcome)
                Telemetry.Operations.Add(1, Telemetry.Outcome(outcome.Applied ? "applied" : "refused"));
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
        var (operation, outcome, sent) = decision;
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
                    var receiver = Calls.Grains.Get<IReceivingAccount>(GrainTypes.Account, operation.To!);
                    outcome = await Calls.CallAsync(
                        () => receiver.ReceiveAsync(operation, sent!),
                        CancellationToken.None
                    );
                }

                break;
            }
            catch (SluiceException)
            {
                await Clock.Background.Delay(
                    Times.Backoff(tries, TimeSpan.FromMilliseconds(50), TimeSpan.FromSeconds(2), Clock.Random)
                );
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

    /// <summary>Keeps a batch in order: each operation is decided only after the one before it, though their writes overlap.</summary>
    private sealed class Turn(Turn? previous)
    {
        private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task Before { get; } = previous?._ended.Task ?? Task.CompletedTask;

        public void End() => _ended.TrySetResult();

        /// <summary>An operation that was decided earlier, or is in conflict, lets the next go on. One that failed undecided stops the rest.</summary>
        public async Task EndWithAsync(Task running)
        {
            await Task.WhenAll(Before, running).ConfigureAwait(Awaits.Quietly);
            if ((Before.Exception ?? running.Exception)?.InnerException is { } failure and not SluiceConflictException)
                _ended.TrySetException(failure);
            End();
        }
    }
}
