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
    Task<Outcome> ReceiveAsync(AccountOperation operation, string currency);
}

[Reentrant, GrainType(GrainTypes.Account)]
internal sealed partial class AccountGrain(GrainServices services) : DurableGrain<AccountRecord>(services, "account"), IAccountGrain, IReceivingAccount, IWakeable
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
        var opened = _machine.Open(terms);
        await (isNew ? CommitAsync() : ConfirmAsync());
        if (!opened)
            throw new SluiceConflictException($"Account '{Name}' is open in {_machine.Terms}, not in {terms}.");
    }

    public async Task<AccountInfo?> GetAsync()
    {
        var info = _machine.Describe();
        await ConfirmAsync();
        return info;
    }

    public async Task<decimal> GetBalanceAsync() => (await GetAsync())?.Balance ?? throw new SluiceNotFoundException($"Account '{Name}' does not exist.");

    public Task<Outcome> DepositAsync(string id, decimal amount, string? memo = null) =>
        ApplyAsync(new() { Id = id, Kind = OperationKind.Deposit, Account = Name, Amount = amount, Memo = memo });

    public Task<Outcome> WithdrawAsync(string id, decimal amount, string? memo = null) =>
        ApplyAsync(new() { Id = id, Kind = OperationKind.Withdrawal, Account = Name, Amount = amount, Memo = memo });

    public Task<Outcome> TransferAsync(string id, string to, decimal amount, string? memo = null) =>
        ApplyAsync(new() { Id = id, Kind = OperationKind.Transfer, Account = Name, To = to, Amount = amount, Memo = memo });

    public Task<Outcome> ApplyAsync(AccountOperation operation)
    {
        ArgumentNullException.ThrowIfNull(operation);
        return operation.Checked().Account == Name
            ? AnswerAsync(operation, null)
            : throw new ArgumentException($"The operation is for account '{operation.Account}', but was sent to '{Name}'.");
    }

    public Task<Outcome> ReceiveAsync(AccountOperation operation, string currency) => AnswerAsync(operation, currency);

    public Task WakeAsync(Guid mark) => _mark.TakeOverAsync(mark, _machine.Decisions.Count > 0, CommitAsync);

    protected override void CheckName() => Require.Name(Name, "account id");

    protected override void Load(AccountRecord? record)
    {
        _history = new(Store, "account-page", Name, 32, record?.History);
        _machine = new(Name, record, _history.Append);
        _mark = new(Calls, GrainTypes.Account, Name);
        _rest = NewAlarm(Clock.Background, () => InBackground(RestAsync()));
        foreach (var decision in _machine.Decisions.ToList())
            InBackground(Join(decision.Operation, null));
    }

    protected override AccountRecord Snapshot() => new(_machine.Terms, _machine.Balance, [.. _machine.Decisions], _history.Snapshot());

    protected override void OnStored(AccountRecord? record) => InBackground(_history.StoredAsync(record!.History));

    protected override bool HandOver() => _mark.IsSet;
}
