using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>What one account asks of another.</summary>
[Alias("sluice.IReceivingAccount")]
internal interface IReceivingAccount : IGrain
{
    /// <summary>Credits or refuses a debited transfer, and answers once the operation's record has that outcome.</summary>
    [Alias("Receive")]
    Task<Outcome> ReceiveAsync(AccountOperation operation, Sending sent);
}

[Reentrant, GrainType(GrainTypes.Account)]
internal sealed partial class AccountGrain(GrainServices services)
    : DurableGrain<AccountRecord, object>(services, "account"),
        IAccountGrain,
        IReceivingAccount,
        IWakeable
{
    private AccountMachine _machine = null!;
    private PagedLog<StoredEntry> _history = null!;
    private WorkMark _mark = null!;

    public async Task OpenAsync(string currency, AccountOptions? options = null)
    {
        var terms = AccountTerms.From(currency, options);
        var isNew = _machine.Terms is null;
        if (isNew)
            await _mark.ListAsync();
        var (opened, closed) = (_machine.Open(terms), _machine.State == AccountState.Closed);
        await (isNew ? CommitAsync() : ConfirmAsync());
        if (closed || !opened)
            throw new SluiceConflictException(
                closed
                    ? $"Account '{Name}' is closed, and cannot be opened again."
                    : $"Account '{Name}' is open in {_machine.Terms}, not in {terms}."
            );
    }

    public async Task<AccountInfo?> GetAsync()
    {
        var info = _machine.Describe(_history.Count, Clock.UtcNow);
        await ConfirmAsync();
        return info;
    }

    public async Task<decimal> GetBalanceAsync() => (await GetAsync())?.Balance ?? throw NotFound();

    public Task<OperationResult?> FindOperationAsync(string id) => Store.FindOperationAsync(id);

    public async Task<HistoryPage> GetHistoryAsync(HistoryQuery? query = null)
    {
        query ??= new();
        Require.Between(query.Count, 1, 1000, "The count");
        Require.Between(query.From ?? 0, 0, long.MaxValue / 2, "The first index");
        var (count, exists) = (_history.Count, _machine.Terms is not null);
        await ConfirmAsync();
        if (!exists)
            throw NotFound();

        // The range is taken oldest first, whichever way it is given out.
        var end = Math.Min(count, query.NewestFirst ? (query.From ?? count) + 1 : (query.From ?? 0) + query.Count);
        var first = Math.Min(end, query.NewestFirst ? Math.Max(0, end - query.Count) : query.From ?? 0);
        HistoryEntry[] entries =
        [
            .. (await _history.ReadRangeAsync(first, end)).Select((entry, i) => entry.At(first + i)),
        ];
        return query.NewestFirst
            ? new(entries.Reverse().ToArray(), first > 0 ? first - 1 : null)
            : new(entries, end < count ? end : null);
    }

    public Task<Outcome> DepositAsync(string id, decimal amount, string? memo = null) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Deposit,
                Account = Name,
                Amount = amount,
                Memo = memo,
            }
        );

    public Task<Outcome> WithdrawAsync(string id, decimal amount, string? memo = null) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Withdrawal,
                Account = Name,
                Amount = amount,
                Memo = memo,
            }
        );

    public Task<Outcome> TransferAsync(string id, string to, decimal amount, string? memo = null) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Transfer,
                Account = Name,
                To = to,
                Amount = amount,
                Memo = memo,
            }
        );

    public Task<Outcome> ApplyAsync(AccountOperation operation)
    {
        Admit(operation);
        return AnswerAsync(operation, Join(operation));
    }

    public Task<OperationResult[]> ApplyAllAsync(AccountOperation[] operations)
    {
        ArgumentNullException.ThrowIfNull(operations);
        Require.Between(operations.Length, 0, AccountOperation.MostPerBatch, "The number of operations in one call");
        Array.ForEach(operations, Admit);
        Turn? turn = null;
        return Task.WhenAll([
            .. operations.Select(async operation =>
            {
                try
                {
                    return new OperationResult
                    {
                        Operation = operation,
                        Outcome = await AnswerAsync(operation, Join(operation, null, turn = new(turn))),
                    };
                }
                catch (SluiceConflictException conflict)
                {
                    return new OperationResult { Operation = operation, Conflict = conflict.Message };
                }
            }),
        ]);
    }

    public Task<Outcome> ReceiveAsync(AccountOperation operation, Sending sent) =>
        AnswerAsync(operation, Join(operation, sent));

    public Task WakeAsync(Guid mark) => _mark.TakeOverAsync(mark, _machine.Decisions.Count > 0, CommitAsync);

    protected override void CheckName() => Require.Name(Name, "account id");

    protected override object Load(AccountRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(AccountRecord? record)
    {
        _history = new(Store, "account-page", Name, 32, record?.History);
        _machine = new(Name, record, _history.Append);
        _mark = new(Calls, GrainTypes.Account, Name);
        _rest = NewAlarm(Clock.Background, () => InBackground(RestAsync()));
        foreach (var decision in _machine.Decisions.ToList())
            InBackground(Join(decision.Operation));
    }

    protected override AccountRecord Snapshot() => _machine.Snapshot(_history.Snapshot());

    protected override void OnStored(AccountRecord? record) => InBackground(_history.StoredAsync(record!.History));

    protected override bool HandOver() => _mark.IsSet;

    private SluiceNotFoundException NotFound() => new($"Account '{Name}' does not exist.");
}
