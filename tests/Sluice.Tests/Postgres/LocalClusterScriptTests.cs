namespace Sluice.Tests.Postgres;

public sealed class LocalClusterScriptTests
{
    [Fact]
    public async Task Script_starts_and_stops_a_cluster_on_postgres()
    {
        Skip.Unless(!OperatingSystem.IsWindows(), "The script needs bash.");
        _ = RealPostgres.Program("initdb");
        using var folder = new TempFolder();
        await RealPostgres.GiveAsync(folder.Path);
        Dictionary<string, string> environment = new()
        {
            ["SLUICE_CLUSTER_DIR"] = folder.Path,
            ["SLUICE_PORT_OFFSET"] = "720",
            ["SLUICE_SILO"] = Repository.Built("src/Silo", "Sluice.Silo"),
        };
        var script = Path.Combine(Repository.Root, "deploy", "local-cluster.sh");
        Task<Exit> ScriptAsync(params string[] words) =>
            new Child("bash", [script, .. words], folder.Path, environment).RunAsync(Seconds(300));

        try
        {
            var gateways = (await ScriptAsync("start", "postgres")).Expect(0).Output.Trim().Split(' ')[^1];
            await using var client = await App.ConnectAsync(gateways);
            await using var held = await client.Sluice.Locks.AcquireAsync("key").Soon();

            Assert.Contains("postgres: running", (await ScriptAsync("status")).Expect(0).Output);
            Assert.Contains("PostgreSQL at 127.0.0.1", await File.ReadAllTextAsync(folder["silo0.log"]));
        }
        finally
        {
            (await ScriptAsync("stop")).Expect(0);
        }

        (await ScriptAsync("status")).Expect(1);
    }
}
