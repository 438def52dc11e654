using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Unicode;
using StackExchange.Redis;

namespace Sluice.Storage;

/// <summary>How Orleans' providers lay a cluster out in Redis.</summary>
internal sealed class RedisLayout(string cluster)
{
    public const string DataField = "data";
    public const string ETagField = "etag";
    public const string VersionField = "Version";

    /// <summary>Orleans finds a reminder by its text, so the escaping must be the same as its own.</summary>
    private static readonly JsonSerializerOptions ReminderJson = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    /// <summary>Each record is a hash, under <c>TYPE/KEY/STATE</c> after this.</summary>
    public string RecordPrefix { get; } = $"{cluster}/state/";

    /// <summary>A sorted set.</summary>
    public RedisKey Reminders { get; } = $"{cluster}/reminders";

    /// <summary>A hash.</summary>
    public RedisKey Silos { get; } = $"{cluster}/members/{cluster}";

    /// <summary>The ETag is always the same, so that adding a reminder again changes nothing.</summary>
    public static RedisValue Write(ListedReminder reminder)
    {
        string[] parts =
        [
            reminder.Hash.ToString("X8", CultureInfo.InvariantCulture),
            reminder.Grain,
            reminder.Name,
            Guid.AllBitsSet.ToString(),
            reminder.StartAt.ToString("O", CultureInfo.InvariantCulture),
            reminder.Period.ToString(),
        ];
        return JsonSerializer.Serialize(parts, ReminderJson)[1..^1];
    }

    public static ListedReminder ReadReminder(RedisValue text)
    {
        if (JsonSerializer.Deserialize<string[]>($"[{text}]") is not [_, var grain, var name, _, var start, var period])
            throw new JsonException();

        var inUtc = DateTimeStyles.AssumeUniversal | DateTimeStyles.AdjustToUniversal;
        var startAt = DateTime.Parse(start, CultureInfo.InvariantCulture, inUtc);
        return new ListedReminder(grain, name, startAt, TimeSpan.Parse(period, CultureInfo.InvariantCulture));
    }

    public static ListedSilo ReadSilo(HashEntry entry)
    {
        var silo = JsonElement.Parse(entry.Value.ToString());
        var status = (SiloStatus)silo.GetProperty(nameof(MembershipEntry.Status)).GetInt32();
        var aliveAt = silo.GetProperty(nameof(MembershipEntry.IAmAliveTime)).GetDateTimeOffset();
        return new ListedSilo(entry.Name.ToString(), status, aliveAt.UtcDateTime);
    }

    public string Spell(RowKey key) => $"{RecordPrefix}{key.Key}/{key.Kind}";

    /// <summary>A third slash could belong to the grain's id or to the state's name.</summary>
    public ListedRecord ReadRecord(RedisKey key, byte[] data)
    {
        var bytes = (byte[])key!;
        var text = Encoding.UTF8.GetString(bytes)[RecordPrefix.Length..];
        var isExact = text.AsSpan().Count('/') == 2 && Utf8.IsValid(bytes);
        var lastSlash = text.LastIndexOf('/');
        var rowKey = new RowKey(Kind: text[(lastSlash + 1)..], Key: text[..Math.Max(lastSlash, 0)]);
        return new ListedRecord(rowKey, data, IsKeyGuessed: !isExact);
    }
}
