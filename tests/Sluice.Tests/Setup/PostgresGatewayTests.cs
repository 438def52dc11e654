using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Npgsql;
using Sluice.Cluster;

namespace Sluice.Tests.Setup;

public sealed class PostgresGatewayTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Clients_follow_the_silos_keep_their_list_without_the_database_and_pass_over_a_frozen_silo()
    {
        await using var postgres = await RealPostgres.StartAsync();
        await using var frozen = NewSilo(postgres);
        await using var live = NewSilo(postgres);
        var refusal = Assert.ThrowsAsync<SluiceUnavailableException>(() =>
            ConnectAsync(options =>
            {
                options.Postgres = postgres.Connection;
                options.ClusterId = "other";
            })
        );
        await frozen.StartAsync();

        await postgres.RunAsync(
            $"CREATE ROLE reader LOGIN PASSWORD '{RealPostgres.Password}'; "
                + "GRANT USAGE ON SCHEMA sluice TO reader; GRANT SELECT ON sluice.members TO reader"
        );
        await using var source = NpgsqlDataSource.Create(postgres.ConnectionTo("postgres", "reader"));
        await using var cutOff = await ConnectAsync(options => options.UsePostgres(source));
        await using var client = await ConnectAsync(options => options.Postgres = postgres.Connection);
        await live.StartAsync();
        await Until(() => GatewaysAsync(cutOff), gateways => gateways.Length == 2);
        await Until(() => GatewaysAsync(client), gateways => gateways.Length == 2);

        await postgres.RunAsync(
            "ALTER ROLE reader NOLOGIN; SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'reader'"
        );
        var names = Enumerable.Range(0, 10).Select(number => $"account-{number}").ToList();
        await Task.WhenAll(names.Select(name => cutOff.Sluice.Accounts.OpenAsync(name, "EUR")));

        await frozen.Process.SignalAsync("STOP");
        App[] clients = [client, cutOff];
        var calls = clients.SelectMany(app => names.Select(name => app.Sluice.Accounts.GetBalanceAsync(name)));
        Assert.All(await Task.WhenAll(calls).Soon(), balance => Assert.Equal(0, balance));
        foreach (var app in clients)
            await Until(() => GatewaysAsync(app), gateways => gateways.SequenceEqual([live.Gateway]));

        Assert.Single(cutOff.Logs, line => line.Contains("goes on with the gateways that it knows"));
        Assert.DoesNotContain(cutOff.Logs, line => line.Contains(RealPostgres.Password));
        var error = await refusal;
        Assert.Contains("no silo of the cluster 'other' is active there", error.Message);
        Assert.DoesNotContain(RealPostgres.Password, error.ToString());
    }

    private static Task<App> ConnectAsync(Action<SluiceClientOptions> configure) =>
        App.StartAsync(builder => builder.UseOrleansClient(client => client.AddSluice(configure))).Soon();

    private static async Task<string[]> GatewaysAsync(App client) =>
        [.. (await client.Services.GetRequiredService<Gateways>().GetGateways()).Select(gateway => gateway.Authority)];

    private RealSilo NewSilo(RealPostgres postgres) =>
        new(_folder) { Environment = { ["ConnectionStrings__sluice"] = postgres.Connection } };
}
