using Sluice.Cluster;

namespace Sluice;

/// <summary>
/// Accounts, and money moved between them. Every operation has the caller's id, and an id has one outcome for ever: after an
/// <see cref="OutcomeUnknownException"/> or a cancellation, ask again with the same id. An id that was used with other details
/// gives a <see cref="SluiceConflictException"/>. A refusal, such as too little money, is an <see cref="Outcome"/>.
/// With 100,000 operations waiting in this process, or 20,000 under way on an account, the next gets a <see cref="QueueFullException"/>.
/// </summary>
public sealed partial class AccountsClient
{
    private readonly ClusterCalls _calls;
    private readonly Admission _admission = new("account operations");

    internal AccountsClient(ClusterCalls calls) => _calls = calls;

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
    ) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Deposit,
                Account = account,
                Amount = amount,
            },
            cancellationToken
        );

    /// <summary>Takes money out, unless that would pass the floor.</summary>
    public Task<Outcome> WithdrawAsync(
        string id,
        string account,
        decimal amount,
        CancellationToken cancellationToken = default
    ) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Withdrawal,
                Account = account,
                Amount = amount,
            },
            cancellationToken
        );

    /// <summary>Moves money between two accounts. Once begun, it finishes by itself, also after a crash.</summary>
    public Task<Outcome> TransferAsync(
        string id,
        string from,
        string to,
        decimal amount,
        CancellationToken cancellationToken = default
    ) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Transfer,
                Account = from,
                To = to,
                Amount = amount,
            },
            cancellationToken
        );

    /// <summary>Reserves money until it is captured or voided, or <paramref name="expiresIn"/> (default: 7 days) has passed. The id names the hold.</summary>
    public Task<Outcome> HoldAsync(
        string id,
        string account,
        decimal amount,
        TimeSpan? expiresIn = null,
        CancellationToken cancellationToken = default
    ) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Hold,
                Account = account,
                Amount = amount,
                ExpiresIn = expiresIn,
            },
            cancellationToken
        );

    /// <summary>Takes an amount (default: all) of a hold out, or to another account, and frees the rest. If it is refused, the hold stays.</summary>
    public Task<Outcome> CaptureAsync(
        string id,
        string account,
        string hold,
        decimal? amount = null,
        string? to = null,
        CancellationToken cancellationToken = default
    ) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Capture,
                Account = account,
                Hold = hold,
                Amount = amount,
                To = to,
            },
            cancellationToken
        );

    /// <summary>Frees a hold.</summary>
    public Task<Outcome> VoidAsync(
        string id,
        string account,
        string hold,
        CancellationToken cancellationToken = default
    ) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Void,
                Account = account,
                Hold = hold,
            },
            cancellationToken
        );

    /// <summary>Lets no money in or out until <see cref="UnfreezeAsync"/>.</summary>
    public Task<Outcome> FreezeAsync(string id, string account, CancellationToken cancellationToken = default) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Freeze,
                Account = account,
            },
            cancellationToken
        );

    /// <summary>Ends a freeze.</summary>
    public Task<Outcome> UnfreezeAsync(string id, string account, CancellationToken cancellationToken = default) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Unfreeze,
                Account = account,
            },
            cancellationToken
        );

    /// <summary>Closes an account for good. It must have no balance, no hold and no transfer on its way.</summary>
    public Task<Outcome> CloseAsync(string id, string account, CancellationToken cancellationToken = default) =>
        ApplyAsync(
            new()
            {
                Id = id,
                Kind = OperationKind.Close,
                Account = account,
            },
            cancellationToken
        );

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
    /// Applies many operations, on any accounts, and gives how each stands, in their order. They are not one transaction: each has its
    /// own outcome. Those that touch one account are decided in their order. If the cluster fails, the rest have no outcome yet.
    /// </summary>
    /// <exception cref="ArgumentException">One of them is malformed, and none was sent.</exception>
    public async Task<IReadOnlyList<OperationResult>> ApplyAllAsync(
        IEnumerable<AccountOperation> operations,
        CancellationToken cancellationToken = default
    )
    {
        OperationResult[] all =
        [
            .. operations.Select(operation => new OperationResult { Operation = operation.Checked() }),
        ];
        try
        {
            foreach (var wave in Waves(all))
            {
                await Parallel.ForEachAsync(
                    wave.GroupBy(i => all[i].Operation.Account),
                    new ParallelOptions { MaxDegreeOfParallelism = 64, CancellationToken = cancellationToken },
                    async (account, token) =>
                    {
                        foreach (var batch in account.Chunk(AccountOperation.MostPerBatch / 4))
                        {
                            AccountOperation[] sent = [.. batch.Select(i => all[i].Operation)];
                            foreach (
                                var (i, status) in batch.Zip(
                                    await _calls.CallAsync(
                                        () => _calls.Grains.GetAccount(account.Key).ApplyAllAsync(sent),
                                        token
                                    )
                                )
                            )
                                all[i] = status;
                        }
                    }
                );
            }
        }
        catch (Exception error) when (error is SluiceUnavailableException or QueueFullException)
        {
            // Later operations may depend on the ones that are not known, so they are not sent.
        }

        return all;
    }

    /// <summary>An account keeps the order of its own operations. One that it receives, one that follows such a one, and its closing need a later wave.</summary>
    private static IEnumerable<IEnumerable<int>> Waves(OperationResult[] all)
    {
        Dictionary<string, int> acts = [],
            receives = [];
        var waves = new int[all.Length];
        foreach (var (i, operation) in all.Select(status => status.Operation).Index())
        {
            var to = operation.To;
            waves[i] = acts[operation.Account] = Math.Max(
                Math.Max(
                    acts.GetValueOrDefault(operation.Account) + (operation.Kind == OperationKind.Close ? 1 : 0),
                    receives.GetValueOrDefault(operation.Account, -1) + 1
                ),
                to is null ? 0 : acts.GetValueOrDefault(to, -1) + 1
            );
            if (to is not null)
                receives[to] = Math.Max(receives.GetValueOrDefault(to), waves[i]);
        }

        return Enumerable.Range(0, all.Length).GroupBy(i => waves[i]).OrderBy(wave => wave.Key);
    }
}
