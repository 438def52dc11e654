using Sluice.Cluster;

namespace Sluice;

/// <summary>
/// Accounts, and money moved between them. Every operation has the caller's id, and an id has one outcome for ever: after an
/// <see cref="OutcomeUnknownException"/> or a cancellation, ask again with the same id. An id that was used with other details
/// gives a <see cref="SluiceConflictException"/>. A refusal, such as too little money, is an <see cref="Outcome"/>.
/// </summary>
public sealed class AccountsClient
{
    private readonly ClusterCalls _calls;

    internal AccountsClient(ClusterCalls calls) => _calls = calls;

    /// <summary>Opens an account with a floor of zero. Repeating it is harmless.</summary>
    /// <exception cref="SluiceConflictException">The account exists with other terms.</exception>
    public Task OpenAsync(string account, string currency, CancellationToken cancellationToken = default) =>
        OpenAsync(account, currency, new AccountOptions(), cancellationToken);

    /// <summary>Opens an account. Repeating it is harmless.</summary>
    /// <exception cref="SluiceConflictException">The account exists with other terms.</exception>
    public Task OpenAsync(string account, string currency, AccountOptions options, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetAccount(account).OpenAsync(currency, options), cancellationToken);

    /// <summary>Reads an account; null if it was never opened.</summary>
    public Task<AccountInfo?> GetAsync(string account, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetAccount(account).GetAsync(), cancellationToken);

    /// <summary>Reads a balance.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public Task<decimal> GetBalanceAsync(string account, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetAccount(account).GetBalanceAsync(), cancellationToken);

    /// <summary>Adds money from outside.</summary>
    public Task<Outcome> DepositAsync(string id, string account, decimal amount, CancellationToken cancellationToken = default) =>
        ApplyAsync(new() { Id = id, Kind = OperationKind.Deposit, Account = account, Amount = amount }, cancellationToken);

    /// <summary>Takes money out, unless that would pass the floor.</summary>
    public Task<Outcome> WithdrawAsync(string id, string account, decimal amount, CancellationToken cancellationToken = default) =>
        ApplyAsync(new() { Id = id, Kind = OperationKind.Withdrawal, Account = account, Amount = amount }, cancellationToken);

    /// <summary>Moves money between two accounts. Once begun, it finishes by itself, also after a crash.</summary>
    public Task<Outcome> TransferAsync(string id, string from, string to, decimal amount, CancellationToken cancellationToken = default) =>
        ApplyAsync(new() { Id = id, Kind = OperationKind.Transfer, Account = from, To = to, Amount = amount }, cancellationToken);

    /// <summary>Applies any operation, with a memo if it has one.</summary>
    public async Task<Outcome> ApplyAsync(AccountOperation operation, CancellationToken cancellationToken = default)
    {
        var grain = _calls.Grains.GetAccount(operation.Checked().Account);
        try
        {
            return await _calls.CallAsync(() => grain.ApplyAsync(operation), cancellationToken);
        }
        catch (SluiceUnavailableException error) when (error is not OutcomeUnknownException)
        {
            throw new OutcomeUnknownException($"The outcome of '{operation.Id}' is not known yet; ask again with the same id. {error.Message}", error);
        }
    }
}
