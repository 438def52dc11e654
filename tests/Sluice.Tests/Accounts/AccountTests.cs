using System.Globalization;

namespace Sluice.Tests.Accounts;

[Quick]
public sealed class AccountTests(SharedCluster shared)
{
    private readonly AccountsClient _accounts = shared.Sluice.Accounts;

    [Fact]
    public async Task Deposit_withdraw_and_transfer_work_through_the_grain_interface()
    {
        var (alice, bob) = (shared.Cluster.Client.GetGrain<IAccountGrain>(Unique("alice")), await OpenAsync(0));
        await alice.OpenAsync("EUR");
        await alice.OpenAsync("EUR");
        Assert.True((await alice.DepositAsync(Unique("op"), 100)).Applied);
        Assert.True((await alice.WithdrawAsync(Unique("op"), 0.1m)).Applied);
        Assert.True((await alice.TransferAsync(Unique("op"), to: bob, 25.00m)).Applied);
        Assert.Equal("74.90", (await alice.GetBalanceAsync()).ToString(CultureInfo.InvariantCulture));
        Assert.Equal(25, await _accounts.GetBalanceAsync(bob));
    }

    [Fact]
    public async Task Opposing_transfers_keep_the_total_and_overdraw_nobody()
    {
        var accounts = await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => OpenAsync(100)));
        var random = new Random(1);
        var transfers = Enumerable
            .Range(0, 1000)
            .Select(i =>
                (From: accounts[i % 4], To: accounts[(i + 1 + random.Next(3)) % 4], Amount: random.Next(1, 6000) / 100m)
            )
            .ToList();
        var outcomes = await Task.WhenAll(
                transfers.Select(transfer =>
                    _accounts.TransferAsync(Unique("op"), transfer.From, transfer.To, transfer.Amount)
                )
            )
            .Soon();

        var applied = transfers.Where((_, i) => outcomes[i].Applied).ToList();
        var balances = await Task.WhenAll(accounts.Select(account => _accounts.GetBalanceAsync(account)));
        Assert.NotEmpty(applied);
        Assert.Equal(400, balances.Sum());
        Assert.All(balances, balance => Assert.True(balance >= 0));
        Assert.Equal(
            accounts.Select(account =>
                100
                + applied.Sum(transfer =>
                    transfer.To == account ? transfer.Amount
                    : transfer.From == account ? -transfer.Amount
                    : 0
                )
            ),
            balances
        );
    }

    [Fact]
    public async Task A_thousand_concurrent_withdrawals_never_overdraw()
    {
        var account = await OpenAsync(300);
        var outcomes = await Task.WhenAll(
                Enumerable.Range(0, 1000).Select(_ => _accounts.WithdrawAsync(Unique("op"), account, 1))
            )
            .Soon();
        Assert.Equal(300, outcomes.Count(outcome => outcome.Applied));
        Assert.Equal(0, await _accounts.GetBalanceAsync(account));
    }

    [Fact]
    public async Task Repeats_of_one_id_have_their_effect_once()
    {
        var (from, to, id) = (await OpenAsync(100), await OpenAsync(0), Unique("op"));
        var outcomes = await Task.WhenAll(
            Enumerable.Range(0, 20).Select(_ => _accounts.TransferAsync(id, from, to, 10))
        );
        Assert.All(outcomes.Append(await _accounts.TransferAsync(id, from, to, 10.00m)), outcome =>
            Assert.True(outcome.Applied)
        );
        Assert.Equal((90, 10), (await _accounts.GetBalanceAsync(from), await _accounts.GetBalanceAsync(to)));
    }

    [Fact]
    public async Task Refusal_stays_a_refusal_after_the_money_has_come()
    {
        var (account, id) = (await OpenAsync(5), Unique("op"));
        var first = await _accounts.WithdrawAsync(id, account, 10);
        await _accounts.DepositAsync(Unique("op"), account, 100);
        Assert.Equal(Refusal.InsufficientFunds, first.Refusal);
        Assert.Equal(first, await _accounts.WithdrawAsync(id, account, 10));
    }

    [Fact]
    public async Task Id_used_with_other_details_is_an_error_that_names_the_difference()
    {
        var (a, b, id) = (await OpenAsync(100), await OpenAsync(100), Unique("op"));
        await _accounts.TransferAsync(id, a, b, 10);
        Assert.Contains(
            "amount was 10, not 11",
            (await Assert.ThrowsAsync<SluiceConflictException>(() => _accounts.TransferAsync(id, a, b, 11))).Message
        );
        Assert.Contains(
            $"account was '{a}'",
            (await Assert.ThrowsAsync<SluiceConflictException>(() => _accounts.TransferAsync(id, b, a, 10))).Message
        );
        Assert.Equal(90, await _accounts.GetBalanceAsync(a));
    }

    [Theory]
    [InlineData("0", Refusal.AmountNotPositive)]
    [InlineData("-1", Refusal.AmountNotPositive)]
    [InlineData("0.001", Refusal.AmountTooPrecise)]
    [InlineData("1000000000000000000", Refusal.AmountTooLarge)]
    [InlineData("79228162514264337593543950335", Refusal.AmountTooLarge)]
    public async Task Bad_amount_is_refused_with_the_reason(string amount, Refusal refusal)
    {
        var account = await OpenAsync(1);
        Assert.Equal(
            refusal,
            (
                await _accounts.DepositAsync(Unique("op"), account, decimal.Parse(amount, CultureInfo.InvariantCulture))
            ).Refusal
        );
        Assert.Equal(1, await _accounts.GetBalanceAsync(account));
    }

    [Fact]
    public async Task Sender_has_its_money_back_when_the_receiver_cannot_take_it()
    {
        var (from, dollars, nobody) = (await OpenAsync(100), Unique("usd"), Unique("nobody"));
        await _accounts.OpenAsync(dollars, "USD");
        Assert.Equal(Refusal.UnknownAccount, (await _accounts.TransferAsync(Unique("op"), from, nobody, 10)).Refusal);
        Assert.Equal(
            Refusal.CurrencyMismatch,
            (await _accounts.TransferAsync(Unique("op"), from, dollars, 10)).Refusal
        );
        Assert.Equal(Refusal.SameAccount, (await _accounts.TransferAsync(Unique("op"), from, from, 10)).Refusal);
        Assert.Equal(100, await _accounts.GetBalanceAsync(from));
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => _accounts.GetBalanceAsync(nobody));
    }

    [Fact]
    public async Task Credit_line_can_be_used_to_its_floor_and_terms_cannot_be_changed_by_opening_again()
    {
        var account = Unique("credit");
        await _accounts.OpenAsync(account, "JPY", new AccountOptions { Floor = -500 });
        Assert.Equal(Refusal.AmountTooPrecise, (await _accounts.WithdrawAsync(Unique("op"), account, 0.5m)).Refusal);
        Assert.True((await _accounts.WithdrawAsync(Unique("op"), account, 500)).Applied);
        Assert.False((await _accounts.WithdrawAsync(Unique("op"), account, 1)).Applied);
        Assert.Contains(
            "JPY",
            (await Assert.ThrowsAsync<SluiceConflictException>(() => _accounts.OpenAsync(account, "EUR"))).Message
        );
    }

    [Fact]
    public async Task Operation_of_no_known_kind_is_refused_and_harms_nothing()
    {
        var account = await OpenAsync(5);
        await Assert.ThrowsAsync<ArgumentException>(() =>
            shared
                .Cluster.Client.GetGrain<IAccountGrain>(account)
                .ApplyAsync(
                    new()
                    {
                        Id = Unique("op"),
                        Kind = (OperationKind)99,
                        Account = account,
                        Amount = 1,
                    }
                )
        );
        Assert.Equal(5, await _accounts.GetBalanceAsync(account));
    }

    [Fact]
    public async Task Longest_ids_and_memos_in_their_hundreds_still_fit_the_record()
    {
        static string Long() => Unique("x").PadRight(256, '€');
        var (a, b) = (Long(), Long());
        await Task.WhenAll(
            _accounts.OpenAsync(a, "EUR", new AccountOptions { Floor = -1000 }),
            _accounts.OpenAsync(b, "EUR", new AccountOptions { Floor = -1000 })
        );
        var outcomes = await Task.WhenAll(
                Enumerable
                    .Range(0, 400)
                    .Select(i =>
                        _accounts.ApplyAsync(
                            new()
                            {
                                Id = Long(),
                                Kind = OperationKind.Transfer,
                                Account = i % 2 == 0 ? a : b,
                                To = i % 2 == 0 ? b : a,
                                Amount = 1,
                                Memo = Long(),
                            }
                        )
                    )
            )
            .Soon();
        Assert.All(outcomes, outcome => Assert.True(outcome.Applied));
    }

    private async Task<string> OpenAsync(decimal balance)
    {
        var account = Unique("account");
        await _accounts.OpenAsync(account, "EUR");
        if (balance > 0)
            await _accounts.DepositAsync(Unique("op"), account, balance);
        return account;
    }
}
