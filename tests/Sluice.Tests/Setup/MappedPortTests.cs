using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Time.Testing;
using Sluice.Cluster;
using Sluice.Time;

namespace Sluice.Tests.Setup;

public sealed class MappedPortTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Client_works_through_a_mapped_port_also_after_the_silo_restarts()
    {
        await using var silo = await new RealSilo(_folder).StartAsync();
        using var port = new MappedPort(silo.Gateway);
        await using var client = await App.StartAsync(builder =>
            {
                builder.Configuration["Sluice:ClusterName"] = "shop";
                builder.UseOrleansClient(orleans => orleans.AddSluice(options => options.Connect = port.Address));
            })
            .Soon();
        Assert.Single(client.Logs, line => line.Contains("Sluice:ClusterName is not a setting"));
        await client.Sluice.Accounts.OpenAsync("alice", "EUR");
        await client.Sluice.Accounts.DepositAsync("d", "alice", 5);

        await silo.StartAsync();
        Assert.Equal(5, await client.Sluice.Accounts.GetBalanceAsync("alice").Soon());
    }

    [Fact]
    public async Task Client_stops_using_the_mapped_port_of_a_frozen_silo()
    {
        await using var redis = await RealStore.StartAsync("redis");
        await using var frozen = new RealSilo(_folder, "--redis", redis.Connection);
        await using var live = new RealSilo(_folder, "--redis", redis.Connection);
        await Task.WhenAll(frozen.StartAsync(), live.StartAsync());
        using var frozenPort = new MappedPort(frozen.Gateway);
        using var livePort = new MappedPort(live.Gateway);
        await using var client = await App.ConnectAsync($"{frozenPort.Address},{livePort.Address}").Soon();
        var accounts = client.Sluice.Accounts;
        var names = Enumerable.Range(0, 10).Select(number => $"account-{number}").ToList();
        await Task.WhenAll(names.Select(name => accounts.OpenAsync(name, "EUR")));

        await frozen.Process.SignalAsync("STOP");
        var balances = await Task.WhenAll(names.Select(name => accounts.GetBalanceAsync(name))).Soon();
        Assert.All(balances, balance => Assert.Equal(0, balance));
        var inUse = Assert.Single(await client.Services.GetRequiredService<Gateways>().GetGateways());
        Assert.Equal(livePort.Address, inUse.Authority);
    }

    [Fact, Quick]
    public void Gateway_of_a_silo_that_was_voted_out_is_tried_again_once_it_has_a_successor_or_after_a_while()
    {
        var time = new FakeTimeProvider();
        var silos = new GatewaySilos(new Clock(time));
        var gateway = new IPEndPoint(IPAddress.Loopback, 1);
        var first = SiloAddress.New(IPAddress.Loopback, 2, generation: 1);
        var successor = SiloAddress.New(first.Endpoint, 2);

        silos.Opened(gateway, first);
        silos.NoteActive([]);
        silos.Closed(gateway, first);
        Assert.True(silos.IsVotedOut(gateway));
        silos.NoteActive([successor]);
        Assert.False(silos.IsVotedOut(gateway));

        silos.Opened(gateway, successor);
        silos.NoteActive([]);
        Assert.True(silos.IsVotedOut(gateway));
        time.Advance(GatewaySilos.AvoidedFor);
        Assert.False(silos.IsVotedOut(gateway));
    }
}
