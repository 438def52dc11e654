using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Accounts;

/// <summary>
/// The steps of an operation: claim its id, decide and store the decision, pass a transfer to its receiver, record the
/// outcome, forget the decision. A copy of a request that comes at any step changes nothing: within an activation it
/// joins the first, and between activations it finds the decision, or finds the outcome, or has its write refused.
/// </summary>
internal sealed class AccountSaga
{
    private const int MostOperations = 20_000;

    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(20);
    private static readonly TimeSpan RestAfter = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan FirstRetryPause = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan LongestRetryPause = TimeSpan.FromSeconds(2);

    private readonly DurableGrain _grain;
    private readonly AccountMachine _machine;
    private readonly PagedLog<StoredEntry> _history;
    private readonly WorkMark _mark;
    private readonly DecisionRoom _room;
    private readonly Alarm _rest;
    private readonly Dictionary<AccountOperation, Task<Outcome>> _running = [];
    private TimeSpan _lastFinished;

    public AccountSaga(DurableGrain grain, AccountMachine machine, PagedLog<StoredEntry> history, WorkMark mark)
    {
        _grain = grain;
        _machine = machine;
        _history = history;
        _mark = mark;
        _room = new DecisionRoom(grain.Name);
        _rest = grain.NewAlarm(grain.Clock.Background, () => grain.InBackground(RestAsync()));
    }

    private Clock Clock => _grain.Clock;

    /// <summary>Takes up the decisions that an earlier activation left unfinished.</summary>
    public void Resume()
    {
        foreach (var decision in _machine.Decisions.ToList())
            _grain.InBackground(Join(decision.Operation, sent: null, turn: null));
    }

    public Task<Outcome> ApplyAsync(AccountOperation operation)
    {
        Admit(operation);
        return AnswerAsync(operation, Join(operation, sent: null, turn: null));
    }

    /// <summary>Decides the operations in their order. None begins unless all are admitted.</summary>
    public Task<OperationResult[]> ApplyAllAsync(AccountOperation[] operations)
    {
        foreach (var operation in operations)
            Admit(operation);

        var results = new Task<OperationResult>[operations.Length];
        BatchTurn? turn = null;
        for (var i = 0; i < operations.Length; i++)
        {
            turn = new BatchTurn(previous: turn);
            results[i] = ApplyInTurnAsync(operations[i], turn);
        }

        return Task.WhenAll(results);
    }

    public Task<Outcome> ReceiveAsync(AccountOperation operation, Sending sent) =>
        AnswerAsync(operation, Join(operation, sent, turn: null));

    private void Admit(AccountOperation operation)
    {
        ArgumentNullException.ThrowIfNull(operation);
        var name = _grain.Name;
        if (operation.Checked().Account != name)
        {
            throw new ArgumentException(
                $"The operation '{operation.Id}' is for account '{operation.Account}', but was sent to '{name}'."
            );
        }

        if (_running.Count >= MostOperations && !_running.ContainsKey(operation))
        {
            throw new QueueFullException(
                $"Account '{name}' has {MostOperations} operations under way already. Try again later."
            );
        }
    }

    private async Task<OperationResult> ApplyInTurnAsync(AccountOperation operation, BatchTurn turn)
    {
        try
        {
            var outcome = await AnswerAsync(operation, Join(operation, sent: null, turn));
            return new OperationResult { Operation = operation, Outcome = outcome };
        }
        catch (SluiceConflictException conflict)
        {
            return new OperationResult { Operation = operation, Conflict = conflict.Message };
        }
    }

    /// <summary>Waits for the outcome for a limited time. The operation goes on if that is up.</summary>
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

    /// <summary>Begins the operation, unless a copy of it is under way.</summary>
    /// <param name="operation">The operation.</param>
    /// <param name="sent">At its receiver, the money that has come.</param>
    /// <param name="turn">Its place in a batch, if it is in one.</param>
    private Task<Outcome> Join(AccountOperation operation, Sending? sent, BatchTurn? turn)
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

    private async Task<Outcome> RunAsync(AccountOperation operation, Sending? sent, BatchTurn? turn)
    {
        try
        {
            var isSender = operation.Account == _grain.Name;
            using var room = await _room.TakeAsync(operation, isSender);
            if (_machine.Find(operation) is { } recovered)
                return await FinishAsync(recovered, claim: null);

            var marking = _mark.SetAsync();
            var claim = await _grain.Store.ClaimAsync(operation, isLikelyNew: isSender);
            if (claim.Value!.Outcome is { } known)
                return known;

            await marking;
            if (turn is not null)
                await turn.Before;
            while (_history.IsFull)
                await _history.MakeRoomAsync(_grain.CommitAsync);

            var decision = isSender
                ? _machine.Decide(operation, Clock.UtcNow)
                : _machine.Receive(operation, sent!, Clock.UtcNow);
            turn?.End();
            await _grain.CommitAsync();

            if (decision.Outcome is { } outcome)
                Telemetry.Operations.Add(1, Telemetry.Outcome(outcome.Applied ? "applied" : "refused"));
            return await FinishAsync(decision, claim);
        }
        finally
        {
            _running.Remove(operation);
            _lastFinished = Clock.Background.Now;
            _rest.RingBy(_lastFinished + RestAfter);
        }
    }

    /// <summary>Carries a stored decision to its end. Nobody need ask again, so this does not give up.</summary>
    private async Task<Outcome> FinishAsync(Decision decision, Stored<OperationRecord>? claim)
    {
        var operation = decision.Operation;
        var outcome = decision.Outcome;
        var failures = 0;
        while (true)
        {
            _grain.ThrowIfEnded();
            try
            {
                if (outcome is null)
                    outcome = await PassToReceiverAsync(operation, decision.Sent!);
                else
                    await _grain.Store.FinishAsync(operation, outcome, claim);
                break;
            }
            catch (SluiceException)
            {
                var pause = Times.Backoff(failures, FirstRetryPause, LongestRetryPause, Clock.Random);
                await Clock.Background.Delay(pause);
                failures++;

                // The failed write may have landed, so the next try reads the record first.
                claim = null;
            }
        }

        // Forgetting needs no write of its own: a successor that still finds the decision comes to the same end.
        var accountChanged = _machine.Finish(operation, outcome, Clock.UtcNow);
        if (accountChanged)
            await _grain.CommitAsync();
        return outcome;
    }

    /// <summary>The receiver decides the outcome, and records it.</summary>
    private Task<Outcome> PassToReceiverAsync(AccountOperation operation, Sending sent)
    {
        var receiver = _grain.Calls.Grains.Get<IReceivingAccount>(GrainTypes.Account, operation.To!);
        return _grain.Calls.CallAsync(() => receiver.ReceiveAsync(operation, sent), CancellationToken.None);
    }

    /// <summary>Stores that nothing is unfinished, and takes the mark out of the catalogue.</summary>
    private async Task RestAsync()
    {
        var hasWork = _running.Count > 0 || _machine.Decisions.Count > 0;
        if (hasWork || !_mark.IsSet)
            return;

        var lastFinished = _lastFinished;
        var restAt = lastFinished + RestAfter;
        if (Clock.Background.Now < restAt)
        {
            _rest.RingBy(restAt);
            return;
        }

        await _grain.CommitAsync();

        var stayedQuiet = _running.Count == 0 && _lastFinished == lastFinished;
        if (stayedQuiet)
            _mark.Clear();
    }
}
