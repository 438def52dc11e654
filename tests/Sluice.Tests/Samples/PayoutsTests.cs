namespace Sluice.Tests.Samples;

[Collection(nameof(Alone))]
public sealed class PayoutsTests
{
    [Fact]
    public async Task Payouts_stay_within_the_banks_limit_and_the_money_adds_up()
    {
        var output = (await RunAsync()).Expect(0).Output;
        Assert.Contains("turned away 0 for coming too fast", output);
        Assert.Contains("It made 595 payments", output);
        Assert.Contains("Refused: 5", output);
        Assert.Contains("exactly what the bank paid", output);
    }

    [Fact]
    public async Task Payouts_takes_a_file_of_the_users_and_names_its_bad_line()
    {
        using var folder = new TempFolder();
        Assert.Contains(
            "4,987.50",
            (await RunAsync(folder.Write("good.csv", "Id;Account;Payee;Amount\r\n1;ops;Acme;12.50\r\n")))
                .Expect(0)
                .Output
        );
        Assert.Contains(
            "line 2: the amount '12,50'",
            (await RunAsync(folder.Write("bad.csv", "id;account;payee;amount\n1;ops;Acme;12,50\n"))).Expect(2).Errors
        );
    }

    private static Task<Exit> RunAsync(params string[] arguments) =>
        new Child("dotnet", [Repository.Built("samples/Payouts", "Payouts"), .. arguments]).RunAsync();
}
