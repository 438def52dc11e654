using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.Logging.Abstractions;
using Npgsql;
using Sluice.Storage;
using static Sluice.Tests.Postgres.SharedPostgres;

namespace Sluice.Tests.Postgres;

/// <summary>Each of these needs a server that is set up, or goes wrong, in its own way.</summary>
public sealed class PostgresServerTests
{
    [Fact]
    public async Task Settings_that_can_lose_writes_are_warned_of()
    {
        await using var server = await RealPostgres.StartAsync("fsync=off", "synchronous_commit=off");
        await using var app = await StartSiloAsync(options => options.Postgres = server.Url);

        Assert.Contains(app.Logs, line => line.Contains("Warning") && line.Contains("fsync is off"));
        Assert.Contains(app.Logs, line => line.Contains("Warning") && line.Contains("synchronous_commit is off"));
    }

    [Fact]
    public async Task Standby_is_refused_and_never_read_and_of_several_servers_the_primary_is_taken()
    {
        await using var primary = await RealPostgres.StartAsync();
        await primary.RunAsync(PostgresSchema.Script());
        await using var standby = await primary.StartStandbyAsync();
        Assert.Contains("read-only standby. Name the primary", await RefusalAsync(standby.Connection));

        // A silo that is running may come to reach one.
        await using var strayed = PostgresDatabase.Open(standby.Connection, "sluice", "The connection");
        using var records = new PostgresRecords(strayed);
        await Assert.ThrowsAsync<SluiceUnavailableException>(() => records.ReadAsync(Write("a").Key).AsTask());
        await Assert.ThrowsAsync<PostgresException>(new PostgresMembershipTable(strayed).ReadAll);
        await Assert.ThrowsAsync<PostgresException>(() => new PostgresReminderTable(strayed).ReadRows(0, 0));

        var both = $"{standby.Host}:{standby.Port},{primary.Host}:{primary.Port}";
        await using var byUrl = await OpenAsync($"postgres://app:{RealPostgres.Password}@{both}/postgres");
        await using var source = NpgsqlDataSource.Create($"{primary.Connection};Host={both}");
        await using var bySource = new PostgresDatabase(source, "sluice", ownsSource: false);
        await PostgresCheck.RunAsync(bySource, NullLogger.Instance, CancellationToken.None);
    }

    [Fact]
    public async Task Write_that_no_synchronous_standby_confirms_is_not_acknowledged()
    {
        await using var server = await RealPostgres.StartAsync("synchronous_standby_names=absent");
        await server.RunAsync($"SET synchronous_commit = local; {PostgresSchema.Script()}");
        await using var database = await OpenAsync(server.Connection);
        using var records = new PostgresRecords(database);

        await Assert.ThrowsAsync<SluiceUnavailableException>(() => records.WriteAsync(Write("a")).Soon());
    }

    [Fact]
    public async Task Tls_verifies_the_server_s_authority_and_name()
    {
        await using var server = await RealPostgres.StartAsync();
        using var folder = new TempFolder();
        var (certificate, key) = Issue("localhost");
        await File.WriteAllTextAsync(Path.Combine(server.DataPath, "server.crt"), certificate);
        await File.WriteAllTextAsync(Path.Combine(server.DataPath, "server.key"), key);
        (await new Child("chmod", ["600", "server.key"], server.DataPath).RunAsync()).Expect(0);
        await RealPostgres.GiveAsync(server.DataPath);
        await server.RunAsync("ALTER SYSTEM SET ssl = on");
        await server.StartAgainAsync();
        string Url(string host, string authority) =>
            $"{server.Url}?host={host}&sslmode=verify-full&sslrootcert={folder.Write("authority", authority)}";

        Assert.Contains("certificate", await RefusalAsync(Url("127.0.0.1", certificate)));
        Assert.Contains("certificate", await RefusalAsync(Url("localhost", Issue("localhost").Certificate)));

        await using var app = await StartSiloAsync(options => options.Postgres = Url("localhost", certificate));
        await using var held = await app.Sluice.Locks.AcquireAsync("key").Soon();
        const string AllEncrypted =
            "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'sluice'";
        Assert.Equal(true, await server.RunAsync(AllEncrypted));
    }

    [Fact]
    public async Task Crash_under_load_loses_nothing_acknowledged_and_the_silo_goes_on()
    {
        await using var server = await RealPostgres.StartAsync();
        await using var app = await StartSiloAsync(options => options.Postgres = server.Connection);
        var accounts = app.Sluice.Accounts;
        await accounts.OpenAsync("a", "EUR", new AccountOptions { Floor = -1_000_000 });
        await accounts.OpenAsync("b", "EUR");

        var acknowledged = 0;
        using var stop = new CancellationTokenSource();
        async Task TransferAsync()
        {
            while (!stop.IsCancellationRequested)
            {
                Assert.True((await accounts.TransferAsync(Unique("op"), "a", "b", 1)).Applied);
                Interlocked.Increment(ref acknowledged);
            }
        }

        var load = Task.WhenAll(Enumerable.Range(0, 16).Select(_ => Task.Run(TransferAsync)));
        await Until(() => acknowledged > 200 || load.IsCompleted);
        await server.StartAgainAsync();
        var atRestart = acknowledged;
        await Until(() => acknowledged > atRestart + 200 || load.IsCompleted);
        await stop.CancelAsync();
        await load.Soon();
        await app.StopAsync();

        Assert.Contains("automatic recovery", server.Process.Text);
        await using var next = await StartSiloAsync(options => options.Postgres = server.Connection);
        Assert.Equal(-acknowledged, await next.Sluice.Accounts.GetBalanceAsync("a"));
        Assert.Equal(acknowledged, await next.Sluice.Accounts.GetBalanceAsync("b"));
    }

    private static (string Certificate, string Key) Issue(string host)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={host}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        var now = DateTimeOffset.UtcNow;
        using var certificate = request.CreateSelfSigned(now.AddDays(-1), now.AddDays(1));
        return (certificate.ExportCertificatePem(), key.ExportPkcs8PrivateKeyPem());
    }
}
