using System.Globalization;
using System.Text.Json;
using Npgsql;

namespace Sluice.Storage;

/// <summary>
/// Orleans' table of silos. Every change of a row also raises the cluster's version, in the same statement, so the
/// version serves as each row's ETag too.
/// </summary>
internal sealed class PostgresMembershipTable(PostgresDatabase database) : IMembershipTable
{
    private const string Initialize = "INSERT INTO sluice.clusters VALUES ($1, 0) ON CONFLICT DO NOTHING";

    private const string Read = """
        SELECT version, address, status, gateway_port, alive_at, details::text
        FROM sluice.clusters LEFT JOIN sluice.members USING (cluster)
        WHERE sluice.require_primary() AND cluster = $1
        """;

    private const string Change = """
        WITH raised AS (
            UPDATE sluice.clusters SET version = $3
            WHERE cluster = $1 AND version = $2
                AND $4 = EXISTS (SELECT FROM sluice.members WHERE cluster = $1 AND address = $5)
            RETURNING cluster)
        INSERT INTO sluice.members SELECT cluster, $5, $6, $7, $8, $9::jsonb FROM raised
        ON CONFLICT (cluster, address) DO UPDATE
        SET status = $6, gateway_port = $7, alive_at = greatest(members.alive_at, $8), details = $9::jsonb
        """;

    private const string NoteAlive =
        "UPDATE sluice.members SET alive_at = greatest(alive_at, $3) WHERE cluster = $1 AND address = $2";

    private const string DeleteDead = "DELETE FROM sluice.members WHERE cluster = $1 AND status = $2 AND alive_at < $3";

    public Task InitializeMembershipTable(bool tryInitTableVersion) =>
        database.ExecuteAsync(new Sql(Initialize, database.Cluster));

    public async Task<MembershipTableData> ReadAll()
    {
        var rows = await database.QueryAsync(new Sql(Read, database.Cluster), row =>
            (Version: row.GetInt32(0), Entry: row.IsDBNull(1) ? null : ReadEntry(row))
        );
        var version = rows.FirstOrDefault().Version;
        var etag = version.ToString(CultureInfo.InvariantCulture);
        var entries = rows.Select(row => row.Entry).OfType<MembershipEntry>();
        return new MembershipTableData([.. entries.Select(entry => Tuple.Create(entry, etag))], new(version, etag));
    }

    public async Task<MembershipTableData> ReadRow(SiloAddress key)
    {
        var all = await ReadAll();
        return new MembershipTableData([.. all.Members.Where(row => row.Item1.SiloAddress.Equals(key))], all.Version);
    }

    public Task<bool> InsertRow(MembershipEntry entry, TableVersion tableVersion) =>
        ChangeAsync(entry, tableVersion, exists: false);

    public Task<bool> UpdateRow(MembershipEntry entry, string etag, TableVersion tableVersion) =>
        ChangeAsync(entry, tableVersion, exists: true);

    public Task UpdateIAmAlive(MembershipEntry entry)
    {
        var address = entry.SiloAddress.ToParsableString();
        return database.ExecuteAsync(new Sql(NoteAlive, database.Cluster, address, InUtc(entry.IAmAliveTime)));
    }

    public Task CleanupDefunctSiloEntries(DateTimeOffset beforeDate) =>
        database.ExecuteAsync(new Sql(DeleteDead, database.Cluster, (int)SiloStatus.Dead, beforeDate.UtcDateTime));

    public Task DeleteMembershipTableEntries(string clusterId) =>
        database.ExecuteAsync(new Sql("DELETE FROM sluice.members WHERE cluster = $1", clusterId));

    private static DateTime InUtc(DateTime time) => DateTime.SpecifyKind(time, DateTimeKind.Utc);

    private static MembershipEntry ReadEntry(NpgsqlDataReader row)
    {
        var details = JsonSerializer.Deserialize<Details>(row.GetString(5))!;
        return new MembershipEntry
        {
            SiloAddress = SiloAddress.FromParsableString(row.GetString(1)),
            Status = (SiloStatus)row.GetInt32(2),
            ProxyPort = row.GetInt32(3),
            IAmAliveTime = row.GetFieldValue<DateTimeOffset>(4).UtcDateTime,
            HostName = details.HostName,
            SiloName = details.SiloName,
            StartTime = details.StartTime,
            SuspectTimes =
            [
                .. details.Votes.Select(vote => Tuple.Create(SiloAddress.FromParsableString(vote.By), vote.At)),
            ],
        };
    }

    private async Task<bool> ChangeAsync(MembershipEntry entry, TableVersion next, bool exists)
    {
        var votes = (entry.SuspectTimes ?? []).Select(vote => new Vote(vote.Item1.ToParsableString(), vote.Item2));
        var details = new Details(entry.HostName, entry.SiloName, entry.StartTime, [.. votes]);
        var sql = new Sql(
            Change,
            database.Cluster,
            int.Parse(next.VersionEtag, CultureInfo.InvariantCulture),
            next.Version,
            exists,
            entry.SiloAddress.ToParsableString(),
            (int)entry.Status,
            entry.ProxyPort,
            InUtc(entry.IAmAliveTime),
            JsonSerializer.Serialize(details)
        );
        return await database.ExecuteAsync(sql) == 1;
    }

    private sealed record Details(string HostName, string SiloName, DateTime StartTime, Vote[] Votes);

    /// <summary>One silo's word that this one does not answer.</summary>
    private sealed record Vote(string By, DateTime At);
}
