using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>What one account asks of another.</summary>
[Alias("sluice.IReceivingAccount")]
internal interface IReceivingAccount : IGrain
{
    /// <summary>
    /// Credits or refuses a debited transfer, and answers once the operation's record has that outcome.
    /// </summary>
    [Alias("Receive")]
    Task<Outcome> ReceiveAsync(AccountOperation operation, Sending sent);
}

/// <summary>
/// One account. <see cref="AccountMachine"/> decides each operation, and <see cref="AccountSaga"/> carries it out.
/// </summary>
[Reentrant, GrainType(GrainTypes.Account)]
internal sealed class AccountGrain(GrainServices services)
    : DurableGrain<AccountRecord, LoadedAccount>(services, "account"),
        IAccountGrain,
        IReceivingAccount,
        IWakeable
{
    private const int MostEntriesPerQuery = 1000;

    /// <summary>Low enough that adding a count to it cannot overflow.</summary>
    private const long HighestIndex = long.MaxValue / 2;

    private AccountMachine Machine => State.Machine;

    private PagedLog<StoredEntry> History => State.History;

    public async Task OpenAsync(string currency, AccountOptions? options = null)
    {
        var terms = AccountTerms.From(currency, options);
        var isNew = Machine.Terms is null;
        if (isNew)
            await State.Mark.ListAsync();

        var hasTheseTerms = Machine.Open(terms);
        var isClosed = Machine.State == AccountState.Closed;
        if (isNew)
            await CommitAsync();
        else
            await ConfirmAsync();

        if (isClosed)
            throw new SluiceConflictException($"Account '{Name}' is closed, and cannot be opened again.");
        if (!hasTheseTerms)
            throw new SluiceConflictException($"Account '{Name}' is open in {Machine.Terms}, not in {terms}.");
    }

    public async Task<AccountInfo?> GetAsync()
    {
        var info = Machine.Describe(History.Count, Clock.UtcNow);
        await ConfirmAsync();
        return info;
    }

    public async Task<decimal> GetBalanceAsync()
    {
        var info = await GetAsync();
        return info?.Balance ?? throw NotFound();
    }

    public Task<OperationResult?> FindOperationAsync(string id) => Store.FindOperationAsync(id);

    public async Task<HistoryPage> GetHistoryAsync(HistoryQuery? query = null)
    {
        query ??= new HistoryQuery();
        Require.Between(query.Count, 1, MostEntriesPerQuery, "The count");
        Require.Between(query.From ?? 0, 0, HighestIndex, "The first index");

        var length = History.Count;
        var exists = Machine.Terms is not null;
        await ConfirmAsync();
        if (!exists)
            throw NotFound();

        if (query.NewestFirst)
            return await ReadNewestFirstAsync(query.From ?? length, query.Count, length);
        return await ReadOldestFirstAsync(query.From ?? 0, query.Count, length);
    }

    public Task<Outcome> DepositAsync(string id, decimal amount, string? memo = null) =>
        ApplyAsync(NewOperation(OperationKind.Deposit, id, amount, memo));

    public Task<Outcome> WithdrawAsync(string id, decimal amount, string? memo = null) =>
        ApplyAsync(NewOperation(OperationKind.Withdrawal, id, amount, memo));

    public Task<Outcome> TransferAsync(string id, string to, decimal amount, string? memo = null) =>
        ApplyAsync(NewOperation(OperationKind.Transfer, id, amount, memo, to));

    public Task<Outcome> ApplyAsync(AccountOperation operation) => State.Saga.ApplyAsync(operation);

    public Task<OperationResult[]> ApplyAllAsync(AccountOperation[] operations)
    {
        ArgumentNullException.ThrowIfNull(operations);
        Require.Between(operations.Length, 0, AccountOperation.MostPerBatch, "The number of operations in one call");
        return State.Saga.ApplyAllAsync(operations);
    }

    public Task<Outcome> ReceiveAsync(AccountOperation operation, Sending sent) =>
        State.Saga.ReceiveAsync(operation, sent);

    public Task WakeAsync(Guid mark, DateTimeOffset? due) =>
        State.Mark.TakeOverAsync(mark, due, Machine.Decisions.Count > 0);

    protected override void CheckName() => Require.Name(Name, "account id");

    protected override LoadedAccount Load(AccountRecord? record) => new(this, record);

    protected override void OnLoaded() => State.Saga.Resume();

    protected override AccountRecord Snapshot() => Machine.Snapshot(History.Snapshot());

    protected override void OnStored(AccountRecord? record) => InBackground(History.StoredAsync(record!.History));

    protected override bool HandOver() => State.Mark.IsSet;

    private async Task<HistoryPage> ReadOldestFirstAsync(long from, int count, long length)
    {
        var end = Math.Min(length, from + count);
        var first = Math.Min(end, from);
        var entries = await ReadEntriesAsync(first, end);
        return new HistoryPage(entries, Next: end < length ? end : null);
    }

    private async Task<HistoryPage> ReadNewestFirstAsync(long from, int count, long length)
    {
        var end = Math.Min(length, from + 1);
        var first = Math.Max(0, end - count);
        var entries = await ReadEntriesAsync(first, end);
        Array.Reverse(entries);
        return new HistoryPage(entries, Next: first > 0 ? first - 1 : null);
    }

    private async Task<HistoryEntry[]> ReadEntriesAsync(long first, long end)
    {
        var stored = await History.ReadRangeAsync(first, end);
        return [.. stored.Select((entry, i) => entry.At(first + i))];
    }

    private AccountOperation NewOperation(
        OperationKind kind,
        string id,
        decimal amount,
        string? memo,
        string? to = null
    ) =>
        new()
        {
            Id = id,
            Kind = kind,
            Account = Name,
            To = to,
            Amount = amount,
            Memo = memo,
        };

    private SluiceNotFoundException NotFound() => new($"Account '{Name}' does not exist.");
}
