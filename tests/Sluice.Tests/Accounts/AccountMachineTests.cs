using Sluice.Accounts;

namespace Sluice.Tests.Accounts;

[Quick]
public sealed class AccountMachineTests
{
    private readonly List<StoredEntry> _history = [];
    private AccountMachine _account;
    private DateTimeOffset _now = Noon;

    public AccountMachineTests()
    {
        _account = new("a", null, _history.Add);
        _account.Open(AccountTerms.From("EUR", null));
        Apply(OperationKind.Deposit, 100);
    }

    private (decimal Balance, decimal Available) Money =>
        _account.Describe(0, _now) is { } info ? (info.Balance, info.Available) : default;

    [Fact]
    public void Hold_counts_against_what_is_available_and_a_part_capture_frees_the_rest()
    {
        Assert.Null(Apply(OperationKind.Hold, 60, id: "h"));
        Assert.Equal((100, 40), Money);
        Assert.Equal(Refusal.InsufficientFunds, Apply(OperationKind.Withdrawal, 41));
        Assert.Equal(Refusal.InsufficientFunds, Apply(OperationKind.Hold, 41));
        Assert.Equal(Refusal.MoreThanHeld, Apply(OperationKind.Capture, 61, hold: "h"));

        Assert.Null(Apply(OperationKind.Capture, 25, hold: "h"));
        Assert.Equal((75, 75), Money);
        Assert.Equal(Refusal.UnknownHold, Apply(OperationKind.Capture, 1, hold: "h"));
    }

    [Fact]
    public void Voided_hold_costs_nothing_and_leaves_no_entry()
    {
        Apply(OperationKind.Hold, 60, id: "h");
        Assert.Null(Apply(OperationKind.Void, hold: "h"));
        Assert.Equal(((100, 100), 1), (Money, _history.Count));
    }

    [Fact]
    public void Hold_expires_by_itself_also_across_a_restart()
    {
        Apply(OperationKind.Hold, 60, id: "h");
        Restart();
        _now += TimeSpan.FromDays(7) - Ms(1);
        Assert.Equal((100, 40), Money);
        _now += Ms(1);
        Assert.Equal(Refusal.UnknownHold, Apply(OperationKind.Capture, hold: "h"));
        Assert.Equal((100, 100), Money);
    }

    [Theory]
    [InlineData(true, 80, 80)]
    [InlineData(false, 100, 40)]
    public void Capture_to_another_account_keeps_the_hold_until_the_receiver_has_taken_the_money(
        bool taken,
        int balance,
        int available
    )
    {
        Apply(OperationKind.Hold, 60, id: "h");
        var capture = _account.Decide(
            new()
            {
                Id = "c",
                Kind = OperationKind.Capture,
                Account = "a",
                Hold = "h",
                Amount = 20,
                To = "b",
            },
            _now
        );
        Restart();
        Assert.Equal(((80, 40), Refusal.UnknownHold), (Money, Apply(OperationKind.Void, hold: "h")));
        Assert.True(
            _account.Finish(
                capture.Operation,
                taken ? Outcome.Success : new() { Refusal = Refusal.AccountFrozen },
                _now
            )
        );
        Assert.Equal((balance, available), Money);
    }

    [Fact]
    public void Frozen_account_moves_no_money_but_takes_back_what_it_sent()
    {
        var transfer = _account.Decide(
            new()
            {
                Id = "t",
                Kind = OperationKind.Transfer,
                Account = "a",
                Amount = 20,
                To = "b",
            },
            _now
        );
        Apply(OperationKind.Freeze);
        Assert.All(
            [
                Apply(OperationKind.Deposit, 1),
                Apply(OperationKind.Withdrawal, 1),
                Apply(OperationKind.Hold, 1),
                Receive(),
            ],
            refusal => Assert.Equal(Refusal.AccountFrozen, refusal)
        );
        _account.Finish(transfer.Operation, new() { Refusal = Refusal.UnknownAccount }, _now);
        Assert.Equal(
            (EntryKind.Returned, 20, 100, "b"),
            (_history[^1].Kind, _history[^1].Amount, _history[^1].Balance, _history[^1].Other)
        );

        Apply(OperationKind.Unfreeze);
        Assert.Null(Receive());
    }

    [Fact]
    public void Account_closes_only_when_nothing_is_in_it_or_could_come_back()
    {
        Assert.Equal(Refusal.NotEmpty, Apply(OperationKind.Close));
        var transfer = _account.Decide(
            new()
            {
                Id = "t",
                Kind = OperationKind.Transfer,
                Account = "a",
                Amount = 100,
                To = "b",
            },
            _now
        );
        Assert.Equal(Refusal.NotEmpty, Apply(OperationKind.Close));
        _account.Finish(transfer.Operation, Outcome.Success, _now);
        Assert.Null(Apply(OperationKind.Close));
        Restart();
        Assert.All([Apply(OperationKind.Deposit, 1), Apply(OperationKind.Unfreeze), Receive()], refusal =>
            Assert.Equal(Refusal.AccountClosed, refusal)
        );
    }

    [Fact]
    public void Holds_have_a_bound()
    {
        var made = Enumerable.Range(0, 5000).TakeWhile(_ => Apply(OperationKind.Hold, 0.01m) is null).Count();
        Assert.InRange(made, 1000, 2000);
        Assert.Equal(Refusal.TooManyHolds, Apply(OperationKind.Hold, 0.01m));
    }

    private Refusal? Apply(OperationKind kind, decimal? amount = null, string? hold = null, string? id = null) =>
        _account
            .Decide(
                new AccountOperation
                {
                    Id = id ?? Unique("op"),
                    Kind = kind,
                    Account = "a",
                    Amount = amount,
                    Hold = hold,
                }.Checked(),
                _now
            )
            .Outcome!.Refusal;

    private Refusal? Receive() =>
        _account
            .Receive(
                new()
                {
                    Id = Unique("op"),
                    Kind = OperationKind.Transfer,
                    Account = "b",
                    To = "a",
                    Amount = 1,
                },
                new(1, "EUR", null),
                _now
            )
            .Outcome!.Refusal;

    private void Restart() => _account = new("a", _account.Snapshot(new(0, [])), _history.Add);
}
