using System.ComponentModel;
using System.Text.Json;
using Sluice.Jobs;

namespace Sluice.Http;

[Description("Items, and the names of the fields that give each one's key and id.")]
internal record NewItems
{
    public JsonElement[] Items { get; init; } = [];

    public string? Key { get; init; }

    public string? ItemId { get; init; }

    /// <summary>Checks every item, so that a bad one is refused before any is stored.</summary>
    public JobItem[] Pack() => [.. Items.Select(PackItem)];

    private JobItem PackItem(JsonElement item, int index)
    {
        try
        {
            var cells = new Cells(item, _ => "");
            var json = item.GetRawText();
            var key = Key is null ? null : Cells.Text(cells.Find(Key));
            var id = ItemId is null ? null : Cells.Text(cells.Find(ItemId));
            return new JobItem(json, key, id).Checked("it");
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException)
        {
            throw new ArgumentException($"Row {index + 1} of the items: {error.Message.TrimEnd('.')}.");
        }
    }
}

/// <summary>What a job runs, and how. The fields are those of <see cref="JobOptions{TItem}"/>.</summary>
internal record JobFields : NewItems
{
    public required string Handler { get; init; }

    public JsonElement? Settings { get; init; }

    public int Parallel { get; init; } = JobDefinition.DefaultParallel;

    public int Attempts { get; init; } = JobDefinition.DefaultAttempts;

    public string? Limit { get; init; }

    public bool LockKeys { get; init; }

    public TimeSpan? Timeout { get; init; }

    public long? StopAfterFailures { get; init; }

    public double? StopAbovePercent { get; init; }

    public TimeSpan KeepFor { get; init; } = JobDefinition.DefaultKeepFor;

    internal JobOptions<JobItem> Options =>
        new()
        {
            Settings = Settings,
            Parallel = Parallel,
            Attempts = Attempts,
            Limit = Limit,
            LockKeys = LockKeys,
            Key = item => item.Key,
            Timeout = Timeout ?? UsualTimeout,
            StopAfterFailures = StopAfterFailures,
            StopAbovePercent = StopAbovePercent,
            KeepFor = KeepFor,
        };

    private TimeSpan? UsualTimeout => Handler == HttpHandler.Name ? HttpHandler.UsualTimeout : null;
}

internal sealed record NewJob : JobFields
{
    public string? Id { get; init; }

    [Description("Leaves the input open, for more items.")]
    public bool Open { get; init; }

    public DateTimeOffset? StartAt { get; init; }

    public TimeSpan? Delay { get; init; }
}

internal sealed record NewSchedule : JobFields
{
    public required Recurrence Recurrence { get; init; }
}
