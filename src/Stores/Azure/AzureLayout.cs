using System.Globalization;
using Azure.Data.Tables;

namespace Sluice.Storage;

/// <summary>How Orleans' providers lay a cluster out in Azure's tables.</summary>
internal sealed class AzureLayout(string cluster)
{
    private const int ChunkBytes = 64 * 1024;
    private const int MostChunks = 15;
    private const int LongestKey = 1023;
    private const string TimeFormat = "yyyy-MM-dd HH:mm:ss.fff 'GMT'";

    private readonly string _prefix = cluster + "_";

    /// <summary>
    /// Finds its records, or its reminders. A cluster's id has no '_', and '`' comes next after that.
    /// </summary>
    public string Filter { get; } = $"PartitionKey ge '{cluster}_' and PartitionKey lt '{cluster}`'";

    public string SilosFilter { get; } = $"PartitionKey eq '{cluster}'";

    public static byte[] ReadData(TableEntity entity) =>
        [.. Enumerable.Range(0, MostChunks).SelectMany(chunk => entity.GetBinary(ChunkName(chunk)) ?? [])];

    public static ListedReminder ReadReminder(TableEntity entity) =>
        new(
            entity.GetString("GrainReference"),
            entity.GetString("ReminderName"),
            ReadTime(entity.GetString("StartAt")),
            TimeSpan.Parse(entity.GetString("Period"), CultureInfo.InvariantCulture)
        );

    /// <returns>Null for a row that only holds the table's version.</returns>
    public static ListedSilo? ReadSilo(TableEntity entity)
    {
        if (!Enum.TryParse<SiloStatus>(entity.GetString("Status"), out var status))
            return null;

        var aliveAt = ReadTime(entity.GetString("IAmAliveTime") ?? entity.GetString("StartTime"));
        return new ListedSilo($"{entity.GetString("Address")}:{entity.GetString("Port")}", status, aliveAt);
    }

    public string? FindObstacle(RowKey key, int bytes)
    {
        var (partition, row) = Spell(key);
        if (bytes > ChunkBytes * MostChunks)
            return $"Azure takes records of up to {ChunkBytes * MostChunks / 1024} KiB";
        if (Math.Max(partition.Length, row.Length) > LongestKey)
            return $"Azure takes keys of up to {LongestKey} characters";
        return (partition + row).Any(char.IsControl) ? "Azure takes no control character in a key" : null;
    }

    public (string Partition, string Row) Spell(RowKey key) => (_prefix + Sanitize(key.Key), Sanitize(key.Kind));

    /// <summary>
    /// A grain's id has one slash for certain. Any further '_' could have been one of five characters.
    /// </summary>
    public ListedRecord ReadRecord(TableEntity entity)
    {
        var grain = entity.PartitionKey[_prefix.Length..];
        var isExact = grain.AsSpan().Count('_') == 1 && !entity.RowKey.Contains('_', StringComparison.Ordinal);
        var key = new RowKey(entity.RowKey, string.Join('/', grain.Split('_', 2)));
        return new ListedRecord(key, ReadData(entity), IsKeyGuessed: !isExact);
    }

    public TableEntity Write(ListedRecord record)
    {
        var (partition, row) = Spell(record.Key);
        var entity = new TableEntity(partition, row);
        foreach (var (i, chunk) in record.Data.Chunk(ChunkBytes).Index())
            entity[ChunkName(i)] = chunk;
        return entity;
    }

    public TableEntity Write(ListedReminder reminder)
    {
        var hash = reminder.Hash.ToString("X8", CultureInfo.InvariantCulture);
        return new TableEntity(_prefix + hash, Sanitize($"{reminder.Grain}-{reminder.Name}"))
        {
            ["ServiceId"] = cluster,
            ["DeploymentId"] = cluster,
            ["GrainReference"] = reminder.Grain,
            ["ReminderName"] = reminder.Name,
            ["StartAt"] = reminder.StartAt.ToString(TimeFormat, CultureInfo.InvariantCulture),
            ["Period"] = reminder.Period.ToString(),
            ["GrainRefConsistentHash"] = hash,
        };
    }

    private static string ChunkName(int chunk) => chunk == 0 ? "Data" : $"Data{chunk}";

    private static string Sanitize(string key) =>
        key.Replace('/', '_').Replace('\\', '_').Replace('#', '_').Replace('?', '_');

    private static DateTime ReadTime(string text)
    {
        var inUtc = DateTimeStyles.AssumeUniversal | DateTimeStyles.AdjustToUniversal;
        return DateTime.ParseExact(text, TimeFormat, CultureInfo.InvariantCulture, inUtc);
    }
}
