using System.Diagnostics;
using Microsoft.Data.Sqlite;

namespace Sluice.Benchmarks;

/// <summary>The ready-made server as a process of its own, and a client of it in this one.</summary>
internal sealed record Server(Process Process, SluiceClient Sluice, IGrainFactory Grains, string Url, string Data)
{
    /// <summary>Reads one value from the server's database.</summary>
    public async Task<object?> QueryAsync(string sql)
    {
        await using var store = new SqliteConnection($"Data Source={Path.Combine(Data, "sluice.db")};Mode=ReadOnly");
        await store.OpenAsync();
        return await new SqliteCommand(sql, store).ExecuteScalarAsync();
    }
}
