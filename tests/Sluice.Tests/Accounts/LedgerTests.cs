using Sluice.Testing;

namespace Sluice.Tests.Accounts;

[Quick]
public sealed class LedgerTests(SharedCluster shared)
{
    private readonly AccountsClient _accounts = shared.Sluice.Accounts;
    private readonly string _a = Unique("a");
    private readonly string _b = Unique("b");

    [Fact]
    public async Task History_is_paged_in_both_directions_with_running_balances()
    {
        await _accounts.OpenAsync(_a, "EUR");
        await _accounts.ApplyAllAsync(
            Enumerable.Range(1, 250).Select(i => Operation(OperationKind.Deposit, _a, i) with { Memo = $"m{i}" })
        );

        var forward = await _accounts.HistoryAsync(_a, new() { Count = 45 }).ToListAsync();
        Assert.Equal(
            Enumerable.Range(1, 250).Select(i => (i - 1L, (string?)$"m{i}", i * (i + 1) / 2m)),
            forward.Select(entry => (entry.Index, entry.Memo, entry.Balance))
        );
        Assert.Equal(
            Enumerable.Reverse(forward),
            await _accounts.HistoryAsync(_a, new() { Count = 45, NewestFirst = true }).ToListAsync()
        );
        var page = await _accounts.GetHistoryAsync(
            _a,
            new()
            {
                From = 64,
                Count = 2,
                NewestFirst = true,
            }
        );
        Assert.Equal([forward[64], forward[63]], page.Entries);
        Assert.Equal(62, page.Next);
        Assert.Empty((await _accounts.GetHistoryAsync(_a, new() { From = 999 })).Entries);
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => _accounts.GetHistoryAsync(_b));
    }

    [Fact]
    public async Task Export_shows_a_returned_transfer_and_has_no_formula()
    {
        await _accounts.OpenAsync(_a, "EUR", new AccountOptions { Floor = -100 });
        await _accounts.ApplyAsync(Operation(OperationKind.Transfer, _a, 5, "@" + _b) with { Memo = "=1+1,\"x\"" });
        var csv = new StringWriter();
        await _accounts.ExportHistoryAsync(_a, csv);

        var lines = csv.ToString().Split("\r\n");
        Assert.Equal("index,time,id,kind,amount,balance,other,memo", lines[0]);
        Assert.EndsWith($",sent,-5.00,-5.00,'@{_b},\"'=1+1,\"\"x\"\"\"", lines[1]);
        Assert.Contains(",returned,5.00,0.00,", lines[2]);
    }

    [Fact]
    public async Task Hold_is_captured_to_another_account_and_each_operation_can_be_looked_up()
    {
        await Task.WhenAll(
            _accounts.OpenAsync(_a, "EUR", new AccountOptions { Floor = -100 }),
            _accounts.OpenAsync(_b, "EUR")
        );
        var (hold, capture) = (Unique("hold"), Unique("capture"));
        await _accounts.HoldAsync(hold, _a, 30);
        Assert.Equal(30, Assert.Single((await _accounts.GetAsync(_a))!.Holds).Amount);
        await _accounts.FreezeAsync(Unique("op"), _b);
        Assert.Equal(Refusal.AccountFrozen, (await _accounts.CaptureAsync(Unique("op"), _a, hold, to: _b)).Refusal);
        await _accounts.UnfreezeAsync(Unique("op"), _b);
        Assert.True((await _accounts.CaptureAsync(capture, _a, hold, to: _b)).Applied);

        Assert.Equal((-30, 30), ((await _accounts.GetAsync(_a))!.Available, await _accounts.GetBalanceAsync(_b)));
        var found = await _accounts.FindOperationAsync(capture);
        Assert.Equal(
            (OperationKind.Capture, hold, true),
            (found!.Operation.Kind, found.Operation.Hold, found.Outcome!.Applied)
        );
        Assert.Null(await _accounts.FindOperationAsync(Unique("never")));
    }

    [Fact]
    public async Task Batch_gives_an_outcome_for_each_operation_and_keeps_their_order_across_accounts()
    {
        await Task.WhenAll(_accounts.OpenAsync(_a, "EUR"), _accounts.OpenAsync(_b, "EUR"));
        var deposit = Operation(OperationKind.Deposit, _a, 10);
        AccountOperation[] batch =
        [
            Operation(OperationKind.Withdrawal, _a, 10),
            deposit,
            deposit,
            Operation(OperationKind.Transfer, _a, 10, _b),
            Operation(OperationKind.Transfer, _b, 10, _a),
            deposit with
            {
                Amount = 11,
            },
            Operation(OperationKind.Withdrawal, _a, 10),
            Operation(OperationKind.Close, _b, null),
        ];
        var statuses = await _accounts.ApplyAllAsync(batch);

        Assert.Equal(batch, statuses.Select(status => status.Operation));
        Assert.Equal(
            [false, true, true, true, true, null, true, true],
            statuses.Select(status => status.Outcome?.Applied)
        );
        Assert.Contains("amount was 10, not 11", statuses[5].Conflict);
        Assert.Equal(statuses, await _accounts.ApplyAllAsync(batch));
        await Assert.ThrowsAsync<SluiceConflictException>(() => _accounts.OpenAsync(_b, "EUR"));
    }

    [Fact]
    public async Task Outcomes_are_the_same_after_a_crash_and_every_account_is_listed()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var accounts = cluster.Sluice.Accounts;
        var refused = await accounts.DepositAsync("early", "a7", 5);
        await Task.WhenAll(Enumerable.Range(0, 2500).Select(i => accounts.OpenAsync($"a{i}", "EUR")));
        await cluster.RestartAsync();

        Assert.Equal(
            (Refusal.UnknownAccount, refused),
            (refused.Refusal, await accounts.DepositAsync("early", "a7", 5))
        );
        Assert.Equal(
            Enumerable.Range(0, 2500).Select(i => $"a{i}").Order(),
            (await accounts.ListAsync().ToListAsync()).Select(account => account.Id).Order()
        );
    }

    private static AccountOperation Operation(OperationKind kind, string account, decimal? amount, string? to = null) =>
        new()
        {
            Id = Unique("op"),
            Kind = kind,
            Account = account,
            Amount = amount,
            To = to,
        };
}
