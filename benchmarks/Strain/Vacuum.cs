using System.Data;
using Npgsql;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>
/// The size of PostgreSQL's table of records under a load that keeps nothing: before, while and after a long
/// transaction holds vacuum back.
/// </summary>
internal sealed class Vacuum(SluiceClient sluice, NpgsqlDataSource source)
{
    private const int Limits = 1000;
    private const int Callers = 32;

    private const string Size = """
        SELECT pg_total_relation_size(relid) / 1e6, n_dead_tup, n_tup_ins + n_tup_upd + n_tup_del
        FROM pg_stat_user_tables WHERE relid = 'sluice.records'::regclass
        """;

    private static readonly TimeSpan Step = TimeSpan.FromSeconds(15);

    private TimeSpan _elapsed;

    public static async Task RunAsync(Servers servers)
    {
        var postgres = await servers.Postgres.Value;

        // By default vacuum looks once a minute, which would make this twelve times as long.
        await postgres.Source.CreateCommand("ALTER SYSTEM SET autovacuum_naptime = '5s'").ExecuteNonQueryAsync();
        await postgres.Source.CreateCommand("SELECT pg_reload_conf()").ExecuteNonQueryAsync();

        var server = await servers.StartSluiceAsync(postgres.Connection);
        await ForAsync(Limits, Callers, i => server.Sluice.Limits.SetAsync($"l{i}", ["1000/s"]));
        await new Vacuum(server.Sluice, postgres.Source).MeasureAsync();
    }

    private async Task MeasureAsync()
    {
        PrintHeader("Time", "Vacuum", "Rounds a second", "p99", "Row writes so far", "Dead rows", "Table and index");
        await LoadAsync("free", steps: 4);

        await using (var connection = await source.OpenConnectionAsync())
        {
            await using var open = await connection.BeginTransactionAsync(IsolationLevel.RepeatableRead);
            await using var snapshot = new NpgsqlCommand("SELECT 1", connection);
            await snapshot.ExecuteScalarAsync();
            await LoadAsync("held back", steps: 3);
        }

        await LoadAsync("free again", steps: 3);
    }

    private async Task LoadAsync(string phase, int steps)
    {
        for (var i = 0; i < steps; i++)
        {
            var round = await LoopAsync(Callers, Step, _ => LockAndPermitAsync());
            var slowMs = round.Latencies!.GetValueAtPercentile(99) / 1000.0;
            _elapsed += Step;

            await using var command = source.CreateCommand(Size);
            await using var size = await command.ExecuteReaderAsync();
            await size.ReadAsync();
            Print(
                $"| {_elapsed.TotalSeconds} s | {phase} | {round.PerSecond:N0} | {slowMs:0} ms",
                $"| {size.GetInt64(2):N0} | {size.GetInt64(1):N0} | {size.GetDecimal(0):0.0} MB |"
            );
        }
    }

    /// <summary>A new key makes a row and deletes it. A permit of a quiet limit rewrites one.</summary>
    private async Task LockAndPermitAsync()
    {
        await using var held = await sluice.Locks.AcquireAsync(Guid.NewGuid().ToString());
        await using var permit = await sluice.Limits.AcquireAsync($"l{Random.Shared.Next(Limits)}");
    }
}
