using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Sluice.Tests.Cluster;

public sealed class ServerTests : IDisposable
{
    private const string Secret = "c2VjcmV0LXNlY3JldA==";

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Single_node_is_healthy_durable_and_serves_commands_that_find_its_folder_in_use()
    {
        await using var api = await CountingServer.StartAsync();
        await using var silo = await new RealSilo(_folder, "--allow-host", new Uri(api.Url).Authority).StartAsync();
        using var http = new HttpClient();
        Assert.Equal(
            ("live\n", "ready\n"),
            (
                await http.GetStringAsync(silo.Url + "/health/live"),
                await http.GetStringAsync(silo.Url + "/health/ready")
            )
        );
        _folder.Write("ids.txt", "1\n2\n");
        Assert.Equal(
            2,
            (await Child.RunSluiceAsync(_folder, "run", "ids.txt", "--url", api.Url + "/{{line}}"))
                .Expect(0)
                .Lines.Count
        );
        Assert.Contains(
            "--allow-host localhost:1",
            (
                await Child.RunSluiceAsync(
                    _folder,
                    "run",
                    "ids.txt",
                    "--url",
                    "http://localhost:1/",
                    "--connect",
                    silo.Gateway
                )
            )
                .Expect(2)
                .Errors
        );
        Assert.Single(silo.Process.Text.Trim().Split('\n'));

        await using var client = await App.ConnectAsync(silo.Gateway);
        await client.Sluice.Accounts.OpenAsync("alice", "EUR");
        await client.Sluice.Accounts.DepositAsync("d", "alice", 5);
        await silo.Process.KillAsync();
        await silo.StartAsync();
        Assert.Equal(5, await client.Sluice.Accounts.GetBalanceAsync("alice").Soon());

        await silo.Process.KillAsync();
        var clock = Stopwatch.StartNew();
        await Assert.ThrowsAsync<SluiceUnavailableException>(() => client.Sluice.Limits.AcquireAsync("api"));
        Assert.InRange(clock.Elapsed, TimeSpan.Zero, Seconds(15));
    }

    [Theory]
    [InlineData(2, "There is no flag --azur", "--azur", Secret)]
    [InlineData(2, "Sluice:SiloPort", "--silo-port", "many")]
    [InlineData(2, "connection string", "--azure", "AccountKey=" + Secret)]
    [InlineData(2, "--redis", "--redis", "redis://:" + Secret + "@127.0.0.1:1")]
    [InlineData(2, "mutual TLS", "--bind", "0.0.0.0")]
    [InlineData(2, "--allow-host", "--allow-host", "https://example.com/x")]
    [InlineData(
        3,
        "Azure Table Storage at 127.0.0.1:1 cannot be used",
        "--azure",
        "AccountName=a;AccountKey=" + Secret + ";TableEndpoint=http://127.0.0.1:1/a"
    )]
    [InlineData(3, "Redis at 127.0.0.1:1 cannot be used", "--redis", "127.0.0.1:1,password=" + Secret)]
    public async Task Wrong_setting_or_unreachable_store_stops_start_up_in_one_line_with_no_secret(
        int code,
        string message,
        string flag,
        string value
    )
    {
        var exit = (
            await Child.Sluice(_folder, "serve", "--urls", "http://127.0.0.1:0", flag, value).RunAsync(Seconds(15))
        ).Expect(code);
        Assert.Contains(message, Assert.Single((exit.Output + exit.Errors).Trim().Split('\n')));
        Assert.DoesNotContain(Secret, exit.Errors);
    }

    [Fact]
    public async Task Port_in_use_is_named()
    {
        await using var silo = new RealSilo(_folder);
        using var taken = new TcpListener(IPEndPoint.Parse(silo.Gateway));
        taken.Start();
        Assert.Contains("--gateway-port", (await silo.Launch().ExitAsync()).Expect(3).Errors);
    }

    [Fact]
    public async Task Redis_that_may_forget_gets_a_warning_and_a_lost_store_makes_the_silo_unready()
    {
        await using var redis = await RealStore.StartAsync("redis", "--appendfsync", "everysec");
        await using var silo = await new RealSilo(_folder, "--redis", redis.Connection).StartAsync();
        Assert.Contains("appendfsync is 'everysec'", silo.Process.Text);
        await redis.Process.KillAsync();
        using var http = new HttpClient();
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await http.GetAsync(silo.Url + "/health/ready")).StatusCode);
        Assert.Equal(HttpStatusCode.OK, (await http.GetAsync(silo.Url + "/health/live")).StatusCode);
    }

    [Fact]
    public async Task Mutual_TLS_lets_in_only_certificates_of_its_authority()
    {
        Issue("ours");
        Issue("theirs");
        await using var redis = await RealStore.StartAsync("redis");
        string[] flags =
        [
            "--redis",
            redis.Connection,
            "--Sluice:Tls:Certificate",
            _folder["ours.pem"],
            "--Sluice:Tls:Authority",
            _folder["ours-ca.pem"],
        ];
        await using var silo = await new RealSilo(_folder, flags).StartAsync();
        await using var second = await new RealSilo(_folder, flags).StartAsync();
        Task<App> ConnectAsync(string certificate, string authority) =>
            App.ConnectAsync(silo.Gateway, options =>
                (options.Tls.Certificate, options.Tls.Authority) = (_folder[certificate], _folder[authority])
            );

        await using (var member = await ConnectAsync("ours.pem", "ours-ca.pem"))
            Assert.Equal(
                2,
                (await (await member.Sluice.Jobs.StartAsync<int, int>("echo", Enumerable.Range(0, 500))).AllAsync())
                    .DistinctBy(result => result.Silo)
                    .Count()
            );

        // The strangers trust the server, so that it is the server that refuses.
        _folder.Write(
            "both-ca.pem",
            await File.ReadAllTextAsync(_folder["ours-ca.pem"]) + await File.ReadAllTextAsync(_folder["theirs-ca.pem"])
        );

        // This one trusts the client, so that it is the client that refuses.
        await using var impostor = await new RealSilo(
            _folder,
            "--Sluice:Tls:Certificate",
            _folder["theirs.pem"],
            "--Sluice:Tls:Authority",
            _folder["both-ca.pem"]
        ).StartAsync();
        Task<App>[] strangers =
        [
            App.ConnectAsync(impostor.Gateway, options =>
                (options.Tls.Certificate, options.Tls.Authority) = (_folder["ours.pem"], _folder["ours-ca.pem"])
            ),
            App.ConnectAsync(silo.Gateway),
            ConnectAsync("theirs.pem", "both-ca.pem"),
            App.StartAsync(builder =>
                Microsoft.Extensions.Hosting.OrleansClientGenericHostExtensions.UseOrleansClient(builder, client =>
                    client
                        .UseTls(tls =>
                        {
                            tls.AllowAnyRemoteCertificate();
                            tls.OnAuthenticateAsClient = (_, options) => options.TargetHost = "sluice";
                        })
                        .AddSluice(options => options.Connect = silo.Gateway)
                )
            ),
        ];
        foreach (var stranger in strangers)
            Assert.Contains("TLS", (await Assert.ThrowsAsync<SluiceUnavailableException>(stranger.Soon)).Message);
    }

    [Fact]
    public async Task Script_starts_a_cluster_on_which_the_grain_client_sample_runs_twice()
    {
        Skip.Unless(!OperatingSystem.IsWindows(), "The script needs bash.");
        _ = Services.Azurite;
        Dictionary<string, string> environment = new()
        {
            ["SLUICE_CLUSTER_DIR"] = _folder.Path,
            ["SLUICE_PORT_OFFSET"] = "700",
        };
        Task<Exit> ScriptAsync(string verb) =>
            new Child(
                "bash",
                [Path.Combine(Repository.Root, "deploy", "local-cluster.sh"), verb],
                environment: environment
            ).RunAsync(Seconds(300));
        try
        {
            var gateways = (await ScriptAsync("start")).Expect(0).Output.Trim().Split(' ')[^1];
            foreach (var balance in (string[])["25.00", "50.00"])
            {
                var output = (
                    await new Child(
                        "dotnet",
                        [Repository.Built("samples/GrainClient", "GrainClient"), "--connect", gateways]
                    ).RunAsync()
                )
                    .Expect(0)
                    .Output;
                Assert.Contains($"bob {balance}", output.Replace(',', '.'));
                Assert.Contains("30 of 30 items succeeded", output);
                Assert.Equal(3, output.Split('\n').Count(line => line.Contains("  silo ", StringComparison.Ordinal)));
            }
        }
        finally
        {
            (await ScriptAsync("stop")).Expect(0);
        }

        (await ScriptAsync("status")).Expect(1);
    }

    private void Issue(string name)
    {
        using ECDsa authorityKey = ECDsa.Create(ECCurve.NamedCurves.nistP256),
            key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var (from, to) = (DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        var request = new CertificateRequest("CN=authority", authorityKey, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        request.CertificateExtensions.Add(new X509SubjectKeyIdentifierExtension(request.PublicKey, critical: false));
        using var authority = request.CreateSelfSigned(from, to);
        request = new("CN=member", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(
            X509AuthorityKeyIdentifierExtension.CreateFromCertificate(
                authority,
                includeKeyIdentifier: true,
                includeIssuerAndSerial: false
            )
        );
        using var member = request.Create(authority, from, to, [1]);
        _folder.Write($"{name}-ca.pem", authority.ExportCertificatePem() + "\n");
        _folder.Write($"{name}.pem", member.ExportCertificatePem() + "\n" + key.ExportPkcs8PrivateKeyPem());
    }
}
