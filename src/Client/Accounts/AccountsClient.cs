using Sluice.Accounts;
using Sluice.Cluster;

namespace Sluice;

/// <summary>
/// Accounts, and money moved between them. Every operation has the caller's id, and an id has one outcome for ever:
/// after an <see cref="OutcomeUnknownException"/> or a cancellation, ask again with the same id. An id that was used
/// with other details gives a <see cref="SluiceConflictException"/>. A refusal, such as too little money, is an
/// <see cref="Outcome"/>. With 100,000 operations waiting in this process, or 20,000 under way on an account, the next
/// gets a <see cref="QueueFullException"/>.
/// </summary>
public sealed class AccountsClient
{
    private readonly ClusterCalls _calls;
    private readonly AccountReader _reader;
    private readonly Admission _admission = new("account operations");

    internal AccountsClient(ClusterCalls calls)
    {
        _calls = calls;
        _reader = new AccountReader(calls);
    }

    /// <summary>Opens an account with a floor of zero. Repeating it is harmless.</summary>
    /// <exception cref="SluiceConflictException">The account exists with other terms, or is closed.</exception>
    public Task OpenAsync(string account, string currency, CancellationToken cancellationToken = default) =>
        OpenAsync(account, currency, new AccountOptions(), cancellationToken);

    /// <summary>Opens an account. Repeating it is harmless.</summary>
    /// <exception cref="SluiceConflictException">The account exists with other terms, or is closed.</exception>
    public Task OpenAsync(
        string account,
        string currency,
        AccountOptions options,
        CancellationToken cancellationToken = default
    ) => _calls.CallAsync(() => _calls.Grains.GetAccount(account).OpenAsync(currency, options), cancellationToken);

    /// <summary>Adds money from outside.</summary>
    public Task<Outcome> DepositAsync(
        string id,
        string account,
        decimal amount,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Deposit,
            Account = account,
            Amount = amount,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Takes money out, unless that would pass the floor.</summary>
    public Task<Outcome> WithdrawAsync(
        string id,
        string account,
        decimal amount,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Withdrawal,
            Account = account,
            Amount = amount,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Moves money between two accounts. Once begun, it finishes by itself, also after a crash.</summary>
    public Task<Outcome> TransferAsync(
        string id,
        string from,
        string to,
        decimal amount,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Transfer,
            Account = from,
            To = to,
            Amount = amount,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>
    /// Reserves money until it is captured or voided, or <paramref name="expiresIn"/> (default: 7 days) has passed. The
    /// id names the hold.
    /// </summary>
    public Task<Outcome> HoldAsync(
        string id,
        string account,
        decimal amount,
        TimeSpan? expiresIn = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Hold,
            Account = account,
            Amount = amount,
            ExpiresIn = expiresIn,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>
    /// Takes an amount (default: all) of a hold out, or to another account, and frees the rest. If it is refused, the
    /// hold stays.
    /// </summary>
    public Task<Outcome> CaptureAsync(
        string id,
        string account,
        string hold,
        decimal? amount = null,
        string? to = null,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Capture,
            Account = account,
            Hold = hold,
            Amount = amount,
            To = to,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Frees a hold.</summary>
    public Task<Outcome> VoidAsync(
        string id,
        string account,
        string hold,
        CancellationToken cancellationToken = default
    )
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Void,
            Account = account,
            Hold = hold,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Lets no money in or out until <see cref="UnfreezeAsync"/>.</summary>
    public Task<Outcome> FreezeAsync(string id, string account, CancellationToken cancellationToken = default)
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Freeze,
            Account = account,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Ends a freeze.</summary>
    public Task<Outcome> UnfreezeAsync(string id, string account, CancellationToken cancellationToken = default)
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Unfreeze,
            Account = account,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Closes an account for good. It must have no balance, no hold and no transfer on its way.</summary>
    public Task<Outcome> CloseAsync(string id, string account, CancellationToken cancellationToken = default)
    {
        var operation = new AccountOperation
        {
            Id = id,
            Kind = OperationKind.Close,
            Account = account,
        };
        return ApplyAsync(operation, cancellationToken);
    }

    /// <summary>Applies any operation, with a memo if it has one.</summary>
    public async Task<Outcome> ApplyAsync(AccountOperation operation, CancellationToken cancellationToken = default)
    {
        var grain = _calls.Grains.GetAccount(operation.Checked().Account);
        try
        {
            return await _admission.RunAsync(
                () => _calls.CallAsync(() => grain.ApplyAsync(operation), cancellationToken),
                cancellationToken
            );
        }
        catch (SluiceUnavailableException error) when (error is not OutcomeUnknownException)
        {
            throw new OutcomeUnknownException(
                $"The outcome of '{operation.Id}' is not known yet; ask again with the same id. {error.Message}",
                error
            );
        }
    }

    /// <summary>
    /// Applies many operations, on any accounts, and gives how each stands, in their order. They are not one
    /// transaction: each has its own outcome. Those that touch one account are decided in their order. If the cluster
    /// fails, the rest have no outcome yet.
    /// </summary>
    /// <exception cref="ArgumentException">One of them is malformed, and none was sent.</exception>
    public async Task<IReadOnlyList<OperationResult>> ApplyAllAsync(
        IEnumerable<AccountOperation> operations,
        CancellationToken cancellationToken = default
    )
    {
        var batch = new OperationBatch(_calls, operations);
        return await batch.ApplyAsync(cancellationToken);
    }

    /// <summary>Reads an account; null if it was never opened.</summary>
    public Task<AccountInfo?> GetAsync(string account, CancellationToken cancellationToken = default) =>
        _reader.GetAsync(account, cancellationToken);

    /// <summary>Reads a balance.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public Task<decimal> GetBalanceAsync(string account, CancellationToken cancellationToken = default) =>
        _reader.GetBalanceAsync(account, cancellationToken);

    /// <summary>Lists every account, newest first.</summary>
    public IAsyncEnumerable<AccountInfo> ListAsync(CancellationToken cancellationToken = default) =>
        _reader.ListAsync(cancellationToken);

    /// <summary>Looks an operation up by its id; null if no operation has it.</summary>
    public Task<OperationResult?> FindOperationAsync(string id, CancellationToken cancellationToken = default) =>
        _reader.FindOperationAsync(id, cancellationToken);

    /// <summary>Reads one page of a history.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public Task<HistoryPage> GetHistoryAsync(
        string account,
        HistoryQuery? query = null,
        CancellationToken cancellationToken = default
    ) => _reader.GetHistoryAsync(account, query, cancellationToken);

    /// <summary>Reads a history page after page, to its end.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public IAsyncEnumerable<HistoryEntry> HistoryAsync(
        string account,
        HistoryQuery? query = null,
        CancellationToken cancellationToken = default
    ) => _reader.HistoryAsync(account, query, cancellationToken);

    /// <summary>
    /// Writes a whole history as CSV, oldest first. Text that a spreadsheet would run as a formula gets a leading
    /// apostrophe.
    /// </summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public Task ExportHistoryAsync(string account, TextWriter csv, CancellationToken cancellationToken = default) =>
        _reader.ExportHistoryAsync(account, csv, cancellationToken);

    /// <summary>
    /// Reads every account and its whole history, and checks that each balance equals its history, that every debit has
    /// its credit or is in transit, and the total of each currency. A transfer that has been in transit for over a
    /// minute is a problem too. It can run while money moves.
    /// </summary>
    public Task<AuditReport> AuditAsync(CancellationToken cancellationToken = default) =>
        new Audit(_reader, _calls, cancellationToken).RunAsync();
}
