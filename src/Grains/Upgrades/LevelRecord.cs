using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Upgrades;

/// <summary>
/// The stored level. It is the record that a silo reads to see whether it is ready, and is itself in the format that it
/// names. So an older silo that joins afterwards never reports itself ready.
/// </summary>
[GenerateSerializer, Immutable, Alias("sluice.level-record")]
internal sealed record LevelRecord(byte Format) : IOwnFormat
{
    public static readonly RecordKey Key = new("health", "probe");

    /// <summary>
    /// Reads the level, and raises it if it may. The silo learns it by reading a record of its format.
    /// </summary>
    public static async Task SettleAsync(RecordStore store, Func<bool> mayRise)
    {
        var stored = await store.ReadAsync<LevelRecord>(Key);
        if (stored.Value is not null || !mayRise())
            return;

        await store.AddAsync(Key, new LevelRecord(Formats.Newest));
        await store.ReadAsync<LevelRecord>(Key);
    }
}
