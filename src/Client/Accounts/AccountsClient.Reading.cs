using System.Globalization;
using System.Runtime.CompilerServices;
using Sluice.Accounts;
using Sluice.Catalogue;

namespace Sluice;

// Reading accounts. Every answer is confirmed against storage.
public sealed partial class AccountsClient
{
    /// <summary>Reads an account; null if it was never opened.</summary>
    public Task<AccountInfo?> GetAsync(string account, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetAccount(account).GetAsync(), cancellationToken);

    /// <summary>Reads a balance.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public Task<decimal> GetBalanceAsync(string account, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetAccount(account).GetBalanceAsync(), cancellationToken);

    /// <summary>Lists every account, newest first.</summary>
    public IAsyncEnumerable<AccountInfo> ListAsync(CancellationToken cancellationToken = default) =>
        _calls.ListAsync(GrainTypes.Account, account => GetAsync(account, cancellationToken), cancellationToken);

    /// <summary>Looks an operation up by its id; null if no operation has it.</summary>
    public Task<OperationResult?> FindOperationAsync(string id, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(
            () => _calls.Grains.GetCluster().FindOperationAsync(Require.Name(id, "operation id")),
            cancellationToken
        );

    /// <summary>Reads one page of a history.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public Task<HistoryPage> GetHistoryAsync(
        string account,
        HistoryQuery? query = null,
        CancellationToken cancellationToken = default
    ) => _calls.CallAsync(() => _calls.Grains.GetAccount(account).GetHistoryAsync(query), cancellationToken);

    /// <summary>Reads a history page after page, to its end.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public async IAsyncEnumerable<HistoryEntry> HistoryAsync(
        string account,
        HistoryQuery? query = null,
        [EnumeratorCancellation] CancellationToken cancellationToken = default
    )
    {
        query ??= new() { Count = 1000 };
        do
        {
            var page = await GetHistoryAsync(account, query, cancellationToken);
            foreach (var entry in page.Entries)
                yield return entry;
            query = query with { From = page.Next };
        } while (query.From is not null);
    }

    /// <summary>Writes a whole history as CSV, oldest first. Text that a spreadsheet would run as a formula gets a leading apostrophe.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    public async Task ExportHistoryAsync(string account, TextWriter csv, CancellationToken cancellationToken = default)
    {
        await GetBalanceAsync(account, cancellationToken);
        await csv.WriteAsync(
            SafeCsv.Line(["index", "time", "id", "kind", "amount", "balance", "other", "memo"]).AsMemory(),
            cancellationToken
        );
        await foreach (var entry in HistoryAsync(account, null, cancellationToken))
        {
            object?[] cells =
            [
                entry.Index,
                entry.Time.UtcDateTime.ToString("O"),
                entry.Id,
                entry.Kind.ToString().ToLowerInvariant(),
                entry.Amount,
                entry.Balance,
                entry.Other,
                entry.Memo,
            ];
            await csv.WriteAsync(
                SafeCsv.Line(cells.Select(cell => Convert.ToString(cell, CultureInfo.InvariantCulture))).AsMemory(),
                cancellationToken
            );
        }
    }

    /// <summary>
    /// Reads every account and its whole history, and checks that each balance equals its history, that every debit has its credit
    /// or is in transit, and the total of each currency. It can run while money moves.
    /// </summary>
    public Task<AuditReport> AuditAsync(CancellationToken cancellationToken = default) =>
        new Audit(this, _calls, cancellationToken).RunAsync();
}
