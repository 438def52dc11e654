using Microsoft.AspNetCore.Http;
using Microsoft.Data.Sqlite;

namespace Sluice.Tests.Samples;

public sealed class SampleTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Survey_counts_test_and_other_lines_and_names_what_is_no_repository()
    {
        Directory.CreateDirectory(_folder["repo/tests"]);
        _folder.Write("repo/main.c", "1\n2\n3\n");
        _folder.Write("repo/tests/a.c", "1\n2\n");
        foreach (
            var command in (string[])["init", "add .", "-c user.name=n -c user.email=n@example.com commit -m first"]
        )
            (await new Child(Services.Find("git"), command.Split(' '), _folder["repo"]).RunAsync()).Expect(0);
        var output = (await RunAsync("RepoSurvey", "repo", "missing")).Expect(1).Output;
        Assert.Contains("repo: 2 test lines, 3 other lines", output);
        Assert.Contains("missing: fatal", output);
    }

    [Fact]
    public async Task Port_check_tells_an_open_port_from_a_closed_one()
    {
        await using var server = await CountingServer.StartAsync();
        var (open, closed) = (new Uri(server.Url).Authority, $"127.0.0.1:{Services.FreePort()}");
        var output = (await RunAsync("PortCheck", open, closed)).Expect(0).Output;
        Assert.Contains($"{open} open", output);
        Assert.Contains($"{closed} closed", output);
    }

    [Fact]
    public async Task Paged_api_is_loaded_into_sqlite()
    {
        await using var server = await CountingServer.StartAsync(
            (_, context) =>
                context.Response.WriteAsJsonAsync(
                    new
                    {
                        pages = 12,
                        rows = Enumerable
                            .Range(int.Parse(context.Request.Query["page"]!, null) * 100, 100)
                            .Select(id => new { id, name = $"n{id}" }),
                    }
                )
        );
        Assert.Equal(
            "Loaded 1200 rows from 12 pages.\n",
            (await RunAsync("ApiToSqlite", server.Url, "rows.db")).Expect(0).Output
        );
        await using var database = new SqliteConnection($"Data Source={_folder["rows.db"]};Pooling=False");
        await database.OpenAsync();
        Assert.Equal(1200L, await new SqliteCommand("SELECT count(*) FROM rows", database).ExecuteScalarAsync());
    }

    private Task<Exit> RunAsync(string sample, params string[] arguments) =>
        new Child("dotnet", [Repository.Built($"samples/{sample}", sample), .. arguments], _folder.Path).RunAsync();
}
