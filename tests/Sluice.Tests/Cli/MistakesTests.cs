namespace Sluice.Tests.Cli;

public sealed class MistakesTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("job list", "'sluice' has no command 'job'. It has run, lock, serve, jobs,")]
    [InlineData("jobs", "'sluice jobs' needs a command: list, show,")]
    [InlineData("--data x jobs list", "--data goes after the command")]
    [InlineData("accounts transfer a b", "AMOUNT is missing from: sluice accounts transfer ACCOUNT TO AMOUNT")]
    [InlineData("jobs list --cont 3", "'--cont' is not a flag of this command.")]
    [InlineData("run --url http://127.0.0.1:1", "FILE is missing")]
    [InlineData("run in.csv --paralel 3", "Did you mean --parallel?")]
    [InlineData("run in.csv http://127.0.0.1:1", "Did you mean --url?")]
    [InlineData("run in.csv --rate 100/s burst 10", "Put quotes around a value")]
    [InlineData("run in.csv --url http://127.0.0.1:1/{id}", "Write a placeholder as {{id}}")]
    [InlineData("run in.csv --url http://127.0.0.1:1 --body @in.csv", "--body takes the text itself")]
    [InlineData("run in.csv --url http://127.0.0.1:1 --data {}", "a request's body is --body")]
    [InlineData("run in.csv --url http://127.0.0.1:1 --dry-run --out nowhere/out.csv", "its folder does not exist")]
    [InlineData("run in.csv --dry-run -- ecoh", "There is no program 'ecoh'")]
    public async Task Mistake_is_refused_with_what_was_probably_meant(string command, string message)
    {
        _folder.Write("in.csv", "id\n1\n");
        Assert.Contains(message, (await Child.RunSluiceAsync(_folder, command.Split(' '))).Expect(2).Errors);
        Assert.Empty(Directory.GetDirectories(_folder.Path));
    }

    [Fact]
    public async Task Help_is_also_a_command() =>
        Assert.Contains("--retry-failed", (await Child.RunSluiceAsync(_folder, "help", "run")).Expect(0).Output);

    [Fact]
    public async Task Misspelt_folder_or_limit_does_not_pass_for_a_real_one()
    {
        var errors = (await Child.RunSluiceAsync(_folder, "limits", "pause", "nope", "--data", "typo"))
            .Expect(2)
            .Errors;
        Assert.Contains("typo is a new data folder", errors);
        Assert.Contains("There is no limit 'nope'", errors);
        Assert.Contains(
            "--connect",
            (await Child.RunSluiceAsync(_folder, "locks", "list", "--data", "typo")).Expect(0).Errors
        );
    }
}
