namespace Sluice.Tests.Cli;

public sealed class AccountsCommandTests
{
    [Fact]
    public async Task Accounts_are_opened_paid_read_and_audited_in_a_data_folder()
    {
        using var folder = new TempFolder();
        Task<Exit> RunAsync(string line) => Child.RunSluiceAsync(folder, ["accounts", .. line.Split(' ')]);
        (await RunAsync("open alice EUR --floor -10")).Expect(0);
        (await RunAsync("open bob EUR")).Expect(0);
        Assert.Contains("with a point", (await RunAsync("deposit alice 1,50")).Expect(2).Errors);
        Assert.Equal(
            "deposit d1 of 100 on alice was applied\n",
            (await RunAsync("deposit alice 100 --id d1")).Expect(0).Output
        );
        Assert.Contains("amount was 100", (await RunAsync("deposit alice 99 --id d1")).Expect(2).Errors);
        (await RunAsync("transfer alice bob 105.5 --memo rent")).Expect(0);
        Assert.Equal(
            "insufficientFunds",
            (await RunAsync("withdraw alice 5 --json")).Expect(1).Lines[0].GetProperty("refusal").GetString()
        );

        Assert.Equal("-5.50", (await RunAsync("show alice --json")).Lines[0].GetProperty("balance").GetString());
        Assert.Matches(@"bob +EUR +105\.50", (await RunAsync("list")).Output);
        Assert.Matches(@"received +105\.50 +105\.50 +alice +rent", (await RunAsync("history bob")).Output);
        Assert.Matches(@"EUR +2 +100\.00 +0 +100\.00", (await RunAsync("audit")).Expect(0).Output);
    }
}
