namespace Sluice.Tests.Faults;

/// <summary>
/// Network namespaces with no way out: a hub for the store and the clients, and one for each of three silos.
/// </summary>
internal sealed class Islands : IAsyncDisposable
{
    public const string HubAddress = "10.77.0.1";

    private readonly string _ip = Services.Find("ip");
    private readonly string _nft = Services.Find("nft");
    private readonly string _prefix = $"sluice{Guid.NewGuid().ToString("N")[..8]}";

    public string[] InHub => In("hub");

    public static string Address(int silo) => $"10.77.0.{11 + silo}";

    public static async Task<Islands> MakeAsync()
    {
        Services.NeedRoot();
        var islands = new Islands();
        var hub = islands._prefix + "hub";
        List<string> commands =
        [
            $"netns add {hub}",
            $"-n {hub} link add hub type bridge",
            $"-n {hub} address add {HubAddress}/24 dev hub",
            $"-n {hub} link set hub up",
            $"-n {hub} link set lo up",
        ];
        for (var silo = 0; silo < 3; silo++)
        {
            var name = islands._prefix + silo;
            commands.AddRange(
                $"netns add {name}",
                $"-n {hub} link add to{silo} type veth peer name wire netns {name}",
                $"-n {hub} link set to{silo} master hub up",
                $"-n {name} address add {Address(silo)}/24 dev wire",
                $"-n {name} link set wire up",
                $"-n {name} link set lo up"
            );
        }

        foreach (var command in commands)
            (await new Child(islands._ip, command.Split(' ')).RunAsync()).Expect(0);
        return islands;
    }

    /// <summary>What goes before a command, to run it on an island.</summary>
    public string[] In(object island) => [_ip, "netns", "exec", _prefix + island];

    /// <summary>Has a silo drop what comes from these addresses. With none, it is healed.</summary>
    public async Task CutAsync(int silo, params string[] from) =>
        (
            await new Child(
                _ip,
                [.. In(silo)[1..], _nft, "-f", "-"],
                input: "flush ruleset\n"
                    + (
                        from is []
                            ? ""
                            : $"table ip cut {{ chain in {{ type filter hook input priority 0; ip saddr {{ {string.Join(", ", from)} }} drop; }}; }}\n"
                    )
            ).RunAsync()
        ).Expect(0);

    public async ValueTask DisposeAsync()
    {
        foreach (var island in (string[])["0", "1", "2", "hub"])
            await new Child(_ip, ["netns", "delete", _prefix + island]).RunAsync();
    }
}
