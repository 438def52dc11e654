using System.Data.Common;
using System.Net;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Hosting;
using Sluice.Cluster;
using Sluice.Setup;

namespace Sluice;

/// <summary>
/// Sluice's settings on a silo. They are read from the configuration section <c>Sluice</c>. In an Orleans cluster of
/// your own, those of the store and the network are not used.
/// </summary>
public sealed class SluiceOptions
{
    internal const string Section = SluiceClientOptions.Section;

    private const int LongestPath = 4096;
    private const int LongestClusterId = 64;

    /// <summary>
    /// The folder of the embedded store, relative to the content root. One process at a time can use it. Default:
    /// <c>.sluice</c>.
    /// </summary>
    public string Data
    {
        get;
        set
        {
            field = value;
            IsDataSet = true;
        }
    } = SharedConnection.DefaultFolder;

    /// <summary>
    /// Joins a cluster on PostgreSQL: Npgsql's keywords, or a <c>postgres://</c> URL. Default:
    /// <c>ConnectionStrings:sluice</c>, if no other store is set and there is no data folder.
    /// </summary>
    public string? Postgres { get; set; }

    /// <summary>
    /// Joins a cluster on Azure Table Storage: a connection string, or the table service's <c>https</c> URI. A URI is
    /// used with the registered <c>TokenCredential</c>, or else a managed identity. Default: none.
    /// </summary>
    public string? Azure { get; set; }

    /// <summary>The client id of a user-assigned managed identity. Default: the system-assigned one.</summary>
    public string? AzureClientId { get; set; }

    /// <summary>Joins a cluster on Redis: a StackExchange.Redis connection string. Default: none.</summary>
    public string? Redis { get; set; }

    /// <summary>
    /// Names the cluster. Clusters with different ids share no state, also in one Azure account or Redis. Default:
    /// <c>sluice</c>.
    /// </summary>
    public string ClusterId { get; set; } = SluiceClientOptions.DefaultClusterId;

    /// <summary>The port for other silos. Default: 11111.</summary>
    public int SiloPort { get; set; } = 11111;

    /// <summary>The port for clients. Default: 30000.</summary>
    public int GatewayPort { get; set; } = 30000;

    /// <summary>
    /// The IP address of both ports. Any but loopback needs <see cref="Tls"/> or <see cref="TrustedNetwork"/>. Default:
    /// 127.0.0.1.
    /// </summary>
    public string Bind { get; set; } = "127.0.0.1";

    /// <summary>
    /// The IP address at which others reach this silo. Default: <see cref="Bind"/>, or if that is every address, this
    /// machine's first.
    /// </summary>
    public string? Advertise { get; set; }

    /// <summary>
    /// Says that everyone who can reach the two ports may do anything that Sluice can. Default: false.
    /// </summary>
    public bool TrustedNetwork { get; set; }

    /// <summary>Mutual TLS on the two ports. Default: none.</summary>
    public SluiceTlsOptions Tls { get; } = new();

    /// <summary>
    /// The hosts that the <c>http</c> handler may call: <c>api.example.com</c>, <c>localhost:8080</c>,
    /// <c>*.example.com</c> or <c>*</c>. Default: any for an embedded silo, which only its own process can give work,
    /// and none for every other.
    /// </summary>
    public IList<string> AllowHost { get; } = [];

    /// <summary>
    /// The programs that the <c>program</c> handler may run, each exactly as a job names it, or <c>*</c>. Default:
    /// none.
    /// </summary>
    public IList<string> AllowProgram { get; } = [];

    /// <summary>
    /// The key that the HTTP API and the dashboard ask for. Default: none, and then they serve only this machine.
    /// </summary>
    public string? ApiKey { get; set; }

    /// <summary>A second key, which can look and change nothing. Default: none.</summary>
    public string? ReadOnlyKey { get; set; }

    /// <summary>
    /// How long running items get to finish when the host stops. Keep it below the host's shutdown timeout. Default: 20
    /// seconds.
    /// </summary>
    public TimeSpan DrainTime { get; set; } = TimeSpan.FromSeconds(20);

    /// <summary>A lock that is held or waited for this long is logged as a warning, once. Default: 5 minutes.</summary>
    public TimeSpan LockWarning { get; set; } = TimeSpan.FromMinutes(5);

    internal bool HasSharedStore => Store != StoreKind.Embedded;

    internal StoreKind Store => SharedStores.FirstOrDefault() ?? StoreKind.Embedded;

    /// <summary>The application's own data source. Its type is in a package that this one does not know.</summary>
    internal Func<IServiceProvider, DbDataSource>? PostgresSource { get; set; }

    /// <summary>Whether the user chose the embedded store by naming its folder, even the usual one.</summary>
    internal bool IsDataSet { get; private set; }

    /// <summary>Whether <c>ConnectionStrings:sluice</c> would have applied, had there been no data folder.</summary>
    internal bool IsKeptByFolder { get; private set; }

    /// <summary>What <see cref="Data"/> is relative to.</summary>
    internal string ContentRoot { get; set; } = "";

    internal string DataPath => Path.GetFullPath(Path.Combine(ContentRoot, Data));

    private IEnumerable<StoreKind> SharedStores
    {
        get
        {
            if (!string.IsNullOrEmpty(Postgres) || PostgresSource is not null)
                yield return StoreKind.Postgres;
            if (!string.IsNullOrEmpty(Azure))
                yield return StoreKind.Azure;
            if (!string.IsNullOrEmpty(Redis))
                yield return StoreKind.Redis;
        }
    }

    /// <exception cref="ArgumentException">A setting is wrong. The message never holds a connection string.</exception>
    internal static SluiceOptions Read(IConfiguration configuration, Action<SluiceOptions>? configure)
    {
        var options = new SluiceOptions();
        var section = configuration.GetSection(Section);
        try
        {
            section.Bind(options);
        }
        catch (InvalidOperationException error)
        {
            throw new ArgumentException($"A setting is wrong: {error.Message}");
        }

        // The binder sets every property, also to the value that it had.
        options.IsDataSet = section[nameof(Data)] is not null;
        AddCommaSeparated(options.AllowHost, section[nameof(AllowHost)]);
        AddCommaSeparated(options.AllowProgram, section[nameof(AllowProgram)]);

        configure?.Invoke(options);
        options.Check();
        return options;
    }

    /// <summary>
    /// The same for an application or the server, to which <c>ConnectionStrings:sluice</c> may apply.
    /// </summary>
    /// <exception cref="ArgumentException">A setting is wrong.</exception>
    internal static SluiceOptions ReadForHost(IHostApplicationBuilder builder, Action<SluiceOptions>? configure)
    {
        var options = Read(builder.Configuration, configure);
        options.ContentRoot = builder.Environment.ContentRootPath;
        if (SharedConnection.Read(builder.Configuration) is { } connection)
            options.Offer(connection);
        return options;
    }

    /// <summary>One environment variable can hold a whole list.</summary>
    private static void AddCommaSeparated(IList<string> list, string? text)
    {
        if (text is null)
            return;
        foreach (var entry in text.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries))
            list.Add(entry);
    }

    private static bool IsClusterId(string? id)
    {
        if (string.IsNullOrEmpty(id) || id.Length > LongestClusterId)
            return false;
        return id.All(character => char.IsAsciiLetterOrDigit(character) || character is '-' or '.');
    }

    private void Offer(string sharedConnection)
    {
        if (HasSharedStore || IsDataSet)
            return;

        IsKeptByFolder = Directory.Exists(DataPath);
        if (IsKeptByFolder)
            return;

        PostgresPart.Require(SharedConnection.Setting).Check(sharedConnection, SharedConnection.Setting);
        Postgres = sharedConnection;
    }

    private void Check()
    {
        Require.Text(Data, "setting Sluice:Data (--data)", LongestPath);
        Require.Between(DrainTime, TimeSpan.Zero, TimeSpan.FromDays(1), "Sluice:DrainTime");
        Require.Between(LockWarning, TimeSpan.Zero, TimeSpan.MaxValue, "Sluice:LockWarning");
        Require.Between(SiloPort, 1, IPEndPoint.MaxPort, "Sluice:SiloPort (--silo-port)");
        Require.Between(GatewayPort, 1, IPEndPoint.MaxPort, "Sluice:GatewayPort (--gateway-port)");

        var hasDistinctApiKey = !string.IsNullOrEmpty(ApiKey) && ApiKey != ReadOnlyKey;
        if (!string.IsNullOrEmpty(ReadOnlyKey) && !hasDistinctApiKey)
            throw new ArgumentException("Sluice:ReadOnlyKey needs a Sluice:ApiKey that differs from it.");

        if (SiloPort == GatewayPort)
            throw new ArgumentException("Sluice:SiloPort and Sluice:GatewayPort must differ.");

        if (SharedStores.ToList() is [var one, var other, ..])
            throw new ArgumentException(
                $"{one.SettingAndFlag} and {other.SettingAndFlag} are both set. A cluster has one store."
            );

        if (!IsClusterId(ClusterId))
            throw new ArgumentException(
                $"Sluice:ClusterId (--cluster-id) takes up to 64 letters, digits, '-' and '.', not '{ClusterId}'."
            );

        foreach (var host in AllowHost)
            HostPattern.Check(host, "Sluice:AllowHost (--allow-host)");
    }
}
