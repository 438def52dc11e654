using Sluice.Cluster;

namespace Sluice.Accounts;

/// <summary>
/// Many operations, on any accounts. They are sent in waves, one after another, so that those that touch one account
/// are decided in their order. Within a wave, accounts work side by side.
/// </summary>
internal sealed class OperationBatch(ClusterCalls calls, IEnumerable<AccountOperation> operations)
{
    private const int AccountsAtOnce = 64;
    private const int OperationsPerCall = AccountOperation.MostPerBatch / 4;
    private const int NoWave = -1;

    /// <summary>How each operation stands, in the caller's order. Elsewhere, an operation is its index here.</summary>
    private readonly OperationResult[] _results =
    [
        .. operations.Select(operation => new OperationResult { Operation = operation.Checked() }),
    ];

    public async Task<IReadOnlyList<OperationResult>> ApplyAsync(CancellationToken cancellationToken)
    {
        var options = new ParallelOptions
        {
            MaxDegreeOfParallelism = AccountsAtOnce,
            CancellationToken = cancellationToken,
        };
        try
        {
            foreach (var wave in Waves())
            {
                var byAccount = wave.GroupBy(index => _results[index].Operation.Account);
                await Parallel.ForEachAsync(byAccount, options, SendAsync);
            }
        }
        catch (Exception error) when (error is SluiceUnavailableException or QueueFullException)
        {
            // Later operations may depend on the ones that are not known, so they are not sent.
        }

        return _results;
    }

    private async ValueTask SendAsync(IGrouping<string, int> ofAccount, CancellationToken cancellationToken)
    {
        var account = ofAccount.Key;
        foreach (var indexes in ofAccount.Chunk(OperationsPerCall))
        {
            AccountOperation[] sent = [.. indexes.Select(index => _results[index].Operation)];
            var answers = await calls.CallAsync(
                () => calls.Grains.GetAccount(account).ApplyAllAsync(sent),
                cancellationToken
            );

            foreach (var (index, answer) in indexes.Zip(answers))
                _results[index] = answer;
        }
    }

    /// <summary>
    /// An account keeps the order of its own operations. One that it receives, one that follows such a one, and its
    /// closing need a later wave.
    /// </summary>
    private IEnumerable<IEnumerable<int>> Waves()
    {
        // The last wave so far in which each account acts, and in which it receives.
        Dictionary<string, int> lastActs = [];
        Dictionary<string, int> lastReceives = [];

        var waveOf = new int[_results.Length];
        for (var index = 0; index < _results.Length; index++)
        {
            var operation = _results[index].Operation;

            var wave = lastActs.GetValueOrDefault(operation.Account);
            if (operation.Kind == OperationKind.Close)
                wave++;

            var afterItReceives = lastReceives.GetValueOrDefault(operation.Account, NoWave) + 1;
            wave = Math.Max(wave, afterItReceives);

            if (operation.To is { } receiver)
            {
                var afterReceiverActs = lastActs.GetValueOrDefault(receiver, NoWave) + 1;
                wave = Math.Max(wave, afterReceiverActs);
                lastReceives[receiver] = Math.Max(lastReceives.GetValueOrDefault(receiver), wave);
            }

            lastActs[operation.Account] = wave;
            waveOf[index] = wave;
        }

        return Enumerable.Range(0, _results.Length).GroupBy(index => waveOf[index]).OrderBy(wave => wave.Key);
    }
}
