using System.Globalization;
using System.Runtime.CompilerServices;
using Sluice.Catalogue;
using Sluice.Cluster;

namespace Sluice.Accounts;

/// <summary>Reads accounts and their histories. Every answer is confirmed against storage.</summary>
internal sealed class AccountReader(ClusterCalls calls)
{
    /// <summary>The most entries that a page of a history may have.</summary>
    public const int LargestPage = 1000;

    private static readonly string[] CsvColumns = ["index", "time", "id", "kind", "amount", "balance", "other", "memo"];

    public Task<AccountInfo?> GetAsync(string account, CancellationToken cancellationToken) =>
        calls.CallAsync(() => calls.Grains.GetAccount(account).GetAsync(), cancellationToken);

    public Task<decimal> GetBalanceAsync(string account, CancellationToken cancellationToken) =>
        calls.CallAsync(() => calls.Grains.GetAccount(account).GetBalanceAsync(), cancellationToken);

    public IAsyncEnumerable<AccountInfo> ListAsync(CancellationToken cancellationToken) =>
        calls.ListAsync(GrainTypes.Account, account => GetAsync(account, cancellationToken), cancellationToken);

    public Task<OperationResult?> FindOperationAsync(string id, CancellationToken cancellationToken) =>
        calls.CallAsync(
            () => calls.Grains.GetCluster().FindOperationAsync(Require.Name(id, "operation id")),
            cancellationToken
        );

    public Task<HistoryPage> GetHistoryAsync(
        string account,
        HistoryQuery? query,
        CancellationToken cancellationToken
    ) => calls.CallAsync(() => calls.Grains.GetAccount(account).GetHistoryAsync(query), cancellationToken);

    public async IAsyncEnumerable<HistoryEntry> HistoryAsync(
        string account,
        HistoryQuery? query,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        query ??= new HistoryQuery { Count = LargestPage };
        do
        {
            var page = await GetHistoryAsync(account, query, cancellationToken);
            foreach (var entry in page.Entries)
                yield return entry;

            query = query with { From = page.Next };
        } while (query.From is not null);
    }

    public async Task ExportHistoryAsync(string account, TextWriter csv, CancellationToken cancellationToken)
    {
        // An account that was never opened throws here, before anything is written.
        await GetBalanceAsync(account, cancellationToken);

        await csv.WriteAsync(SafeCsv.Line(CsvColumns).AsMemory(), cancellationToken);
        await foreach (var entry in HistoryAsync(account, query: null, cancellationToken))
            await csv.WriteAsync(CsvLine(entry).AsMemory(), cancellationToken);
    }

    private static string CsvLine(HistoryEntry entry)
    {
        string?[] cells =
        [
            entry.Index.ToString(CultureInfo.InvariantCulture),
            entry.Time.UtcDateTime.ToString("O"),
            entry.Id,
            entry.Kind.ToString().ToLowerInvariant(),
            entry.Amount.ToString(CultureInfo.InvariantCulture),
            entry.Balance.ToString(CultureInfo.InvariantCulture),
            entry.Other,
            entry.Memo,
        ];
        return SafeCsv.Line(cells);
    }
}
