using System.Net;
using Microsoft.Extensions.Logging;
using Npgsql;
using Sluice.Cluster;

namespace Sluice.Storage;

/// <summary>The gateways of a cluster's active silos. It only reads, one statement at a time.</summary>
internal sealed partial class PostgresGateways(PostgresDatabase database, ILogger<SluiceClient> logger)
    : IGatewaySource,
        IDisposable
{
    private const string Active =
        "SELECT address, gateway_port FROM sluice.members WHERE cluster = $1 AND status = $2 AND gateway_port > 0";

    private static readonly TimeSpan FirstAnswerTime = TimeSpan.FromSeconds(4);

    /// <summary>A database that hangs must not delay the search for a frozen silo, which comes after this.</summary>
    private static readonly TimeSpan LaterAnswerTime = TimeSpan.FromMilliseconds(250);

    private Task _reading = Task.CompletedTask;
    private volatile List<IPEndPoint> _last = [];
    private volatile bool _disposed;
    private bool _failing;

    public string Description => $"the gateways that are listed in {database.Description}";

    public string WhyNone { get; private set; } = "the database did not answer in time";

    private string NoSilo => $"no silo of the cluster '{database.Cluster}' is active there";

    public async Task<List<IPEndPoint>> FindAsync()
    {
        if (_reading.IsCompleted)
            _reading = Task.Run(ReadAsync);

        var patience = _last.Count > 0 ? LaterAnswerTime : FirstAnswerTime;
        await _reading.WaitAsync(patience).ConfigureAwait(Awaits.Quietly);
        return _last;
    }

    public void Dispose()
    {
        _disposed = true;
        database.Dispose();
    }

    private static IPEndPoint ReadGateway(NpgsqlDataReader row) =>
        new(SiloAddress.FromParsableString(row.GetString(0)).Endpoint.Address, row.GetInt32(1));

    private async Task ReadAsync()
    {
        try
        {
            _last = await database.QueryAsync(new Sql(Active, database.Cluster, (int)SiloStatus.Active), ReadGateway);
            _failing = false;
            WhyNone = NoSilo;
        }
        catch (PostgresException error) when (error.SqlState == PostgresErrorCodes.UndefinedTable)
        {
            WhyNone = NoSilo;
        }
        catch (Exception error)
        {
            WhyNone = database.Unusable(error).Message.TrimEnd('.');
            var isNewOutage = !_failing && _last.Count > 0 && !_disposed;
            if (isNewOutage)
                KeepsList(logger, WhyNone);
            _failing = true;
        }
    }

    [LoggerMessage(LogLevel.Warning, "{Problem}. This client goes on with the gateways that it knows.")]
    private static partial void KeepsList(ILogger logger, string problem);
}
