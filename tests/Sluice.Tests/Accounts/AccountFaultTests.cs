using Microsoft.Extensions.DependencyInjection;
using Sluice.Accounts;
using Sluice.Storage;
using Sluice.Testing;

namespace Sluice.Tests.Accounts;

public sealed class AccountFaultTests : IAsyncLifetime
{
    private readonly WatchedStorage _storage = new();
    private LocalCluster _cluster = null!;

    private AccountsClient Accounts => _cluster.Sluice.Accounts;

    public async ValueTask InitializeAsync() =>
        _cluster = await LocalCluster.StartAsync(new() { Silos = 2, WrapStorage = _storage.Wrap });

    public ValueTask DisposeAsync() => _cluster.DisposeAsync();

    [Theory]
    [InlineData(true, true)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    [InlineData(false, false)]
    public async Task Transfer_has_one_outcome_whichever_write_fails(bool lands, bool receiverTakesIt)
    {
        for (var (failing, reached) = (1, true); reached; failing++)
        {
            var (from, to, id) = await OpenTwoAsync(receiverTakesIt ? "EUR" : "USD");
            var (writes, target) = (0, failing);
            _storage.OnWrite = _ =>
                Task.FromResult(
                    Interlocked.Increment(ref writes) != target ? Fault.None
                    : lands ? Fault.AfterLanding
                    : Fault.BeforeLanding
                );
            var outcome = await Accounts.TransferAsync(id, from, to, 30).Soon();
            _storage.OnWrite = _ => Task.FromResult(Fault.None);
            reached = writes >= failing;

            Assert.True(reached || failing > 4, "A transfer has at least four writes.");
            Assert.Equal(receiverTakesIt, outcome.Applied);
            Assert.Equal(outcome, await Accounts.TransferAsync(id, from, to, 30));
            Assert.Equal(
                receiverTakesIt ? (70, 30) : (100, 0),
                (await Accounts.GetBalanceAsync(from), await Accounts.GetBalanceAsync(to))
            );
            Assert.Equal(receiverTakesIt ? 2 : 3, (await Accounts.GetHistoryAsync(from)).Entries.Count);
        }

        Assert.Empty((await Accounts.AuditAsync()).Problems);
    }

    [Fact]
    public async Task Debited_transfer_finishes_after_a_crash_without_anyone_asking()
    {
        var (from, to, id) = await OpenTwoAsync("EUR");
        var (debited, writes) = (Signal(), 0);
        _storage.OnWrite = name =>
        {
            if (name == "sluice.account" && Interlocked.Increment(ref writes) > 1)
                debited.TrySetResult();
            return Task.FromResult(debited.Task.IsCompleted ? Fault.BeforeLanding : Fault.None);
        };
        _cluster.Client.GetGrain<IAccountGrain>(from).TransferAsync(id, to, 30).Ignore();
        await debited.Task.Soon();
        await Task.WhenAll(_cluster.Silos.Select(_cluster.KillSiloAsync));
        _storage.OnWrite = _ => Task.FromResult(Fault.None);
        await _cluster.AddSiloAsync();

        // The store is read directly, since a call would itself wake the account.
        var store = _cluster.Orleans.GetSiloServiceProvider().GetRequiredService<RecordStore>();
        await Until(() => store.ReadExistingAsync<AccountRecord>(new("account", to)), record => record.Balance == 30);
        Assert.Equal(70, await Accounts.GetBalanceAsync(from));
    }

    [Fact]
    public async Task Stale_activation_does_not_answer_a_balance_from_memory()
    {
        var (from, _, _) = await OpenTwoAsync("EUR");
        var store = _cluster.Orleans.GetSiloServiceProvider().GetRequiredService<RecordStore>();
        await store.UpdateAsync<AccountRecord>(new("account", from), record => record! with { Balance = 7 });
        Assert.Equal(7, await Accounts.GetBalanceAsync(from));
    }

    [Fact]
    public async Task Audit_of_moving_money_finds_nothing_wrong()
    {
        var (from, to, _) = await OpenTwoAsync("EUR");
        var moving = Task.WhenAll(
            Enumerable
                .Range(0, 8)
                .Select(async caller =>
                {
                    for (var i = 0; i < 100; i++)
                        await Accounts.TransferAsync(
                            Unique("op"),
                            caller % 2 == 0 ? from : to,
                            caller == 7 ? "nobody"
                                : caller % 2 == 0 ? to
                                : from,
                            1
                        );
                })
        );
        do
        {
            var report = await Accounts.AuditAsync();
            Assert.Empty(report.Problems);
            Assert.Equal((2, 100), (report.Totals[0].Accounts, report.Totals[0].Balances + report.Totals[0].InTransit));
        } while (!moving.IsCompleted);
        await moving;
    }

    [Theory]
    [InlineData("balance", "its balance is 41.00, but its history adds up to 40.00")]
    [InlineData("lost credit", "has no credit in")]
    [InlineData("entry", "changes 0 by 2.00, but leaves 1.00")]
    [InlineData("page", "is missing from the store")]
    public async Task Audit_finds_a_damaged_record(string damage, string problem)
    {
        var (from, to, _) = await OpenTwoAsync("EUR");
        await Accounts.ApplyAllAsync(
            Enumerable
                .Range(0, 40)
                .Select(i => new AccountOperation
                {
                    Id = $"t{i}",
                    Kind = OperationKind.Transfer,
                    Account = from,
                    To = to,
                    Amount = 1,
                })
        );
        var (store, page) = (
            _cluster.Orleans.GetSiloServiceProvider().GetRequiredService<RecordStore>(),
            new RecordKey("account-page", $"0.{to}")
        );
        await Until(
            () => store.ReadExistingAsync<AccountRecord>(new("account", to)),
            record => record is { Decisions: [], History.Tail.Length: 8 }
        );
        await (
            damage switch
            {
                "balance" => (Task)
                    store.UpdateAsync<AccountRecord>(new("account", to), record => record! with { Balance = 41 }),
                "lost credit" => store.UpdateAsync<AccountRecord>(new("account", to), record =>
                    record! with
                    {
                        Balance = 39,
                        History = new(39, record.History.Tail[..^1]),
                    }
                ),
                "entry" => store.UpdateAsync<StoredEntry[]>(page, entries =>
                    [entries![0] with { Amount = 2.00m }, .. entries[1..]]
                ),
                _ => store.UpdateAsync<StoredEntry[]>(page, _ => null),
            }
        );

        var problems = (await Accounts.AuditAsync()).Problems;
        Assert.Contains(problems, found =>
            found.Contains(problem, StringComparison.Ordinal) && found.Contains(to, StringComparison.Ordinal)
        );
    }

    private async Task<(string From, string To, string Id)> OpenTwoAsync(string receiverCurrency)
    {
        var (from, to) = (Unique("from"), Unique("to"));
        await Task.WhenAll(Accounts.OpenAsync(from, "EUR"), Accounts.OpenAsync(to, receiverCurrency));
        await Accounts.DepositAsync(Unique("op"), from, 100);
        return (from, to, Unique("op"));
    }
}
