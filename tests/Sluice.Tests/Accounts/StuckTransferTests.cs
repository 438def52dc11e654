using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Sluice.Accounts;
using Sluice.Testing;

namespace Sluice.Tests.Accounts;

[Quick]
public sealed class StuckTransferTests
{
    [Fact]
    public async Task Audit_names_a_transfer_that_is_in_transit_for_over_a_minute_until_it_finishes()
    {
        var clock = new FakeTimeProvider(Noon);
        var credits = new HeldCredits();
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 1,
                Clock = clock,
                Services = services => services.AddSingleton<IIncomingGrainCallFilter>(credits),
            }
        );
        var accounts = cluster.Sluice.Accounts;
        await accounts.OpenAsync("alice", "EUR");
        await accounts.OpenAsync("bob", "EUR");
        await accounts.DepositAsync("salary", "alice", 100);
        var transfer = accounts.TransferAsync("order-17", "alice", "bob", 25);
        await credits.Arrived.Task.Soon();

        clock.Advance(Seconds(60));
        var early = await accounts.AuditAsync();
        clock.Advance(Seconds(65));
        var late = await accounts.AuditAsync();
        credits.Released.SetResult();

        Assert.Empty(early.Problems);
        Assert.StartsWith(
            "Account 'alice': the transfer 'order-17' of 25.00 EUR to 'bob' is stuck, in transit for 2min 5s.",
            Assert.Single(late.Problems)
        );
        Assert.Equal(25, late.Totals[0].InTransit);

        Assert.True((await transfer.Soon()).Applied);
        Assert.Empty((await accounts.AuditAsync()).Problems);
    }

    private sealed class HeldCredits : IIncomingGrainCallFilter
    {
        public TaskCompletionSource Arrived { get; } = Signal();

        public TaskCompletionSource Released { get; } = Signal();

        public async Task Invoke(IIncomingGrainCallContext context)
        {
            if (context.InterfaceMethod.DeclaringType == typeof(IReceivingAccount))
            {
                Arrived.TrySetResult();
                await Released.Task;
            }

            await context.Invoke();
        }
    }
}
