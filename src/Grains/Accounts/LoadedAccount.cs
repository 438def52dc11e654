using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Accounts;

/// <summary>What one activation of an account keeps in memory.</summary>
internal sealed class LoadedAccount
{
    private const int EntriesPerPage = 32;

    public LoadedAccount(DurableGrain grain, AccountRecord? record)
    {
        History = new PagedLog<StoredEntry>(
            store: grain.Store,
            kind: "account-page",
            owner: grain.Name,
            pageSize: EntriesPerPage,
            head: record?.History
        );
        Machine = new AccountMachine(grain.Name, record, History.Append);
        Mark = new WorkMark(grain, GrainTypes.Account);
        Saga = new AccountSaga(grain, Machine, History, Mark);
    }

    public PagedLog<StoredEntry> History { get; }

    public AccountMachine Machine { get; }

    public WorkMark Mark { get; }

    public AccountSaga Saga { get; }
}
