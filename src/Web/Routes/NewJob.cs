using System.ComponentModel;
using System.Runtime.InteropServices;
using System.Text.Json;
using Sluice.Jobs;

namespace Sluice.Http;

[Description("Items, and the names of the fields that give each one's key and id.")]
internal record NewItems
{
    public JsonRange Items { get; init; }

    public string? Key { get; init; }

    public string? ItemId { get; init; }

    internal ItemFields Fields => new(Key, ItemId);
}

/// <summary>What a job runs, and how. The fields are those of <see cref="JobOptions{TItem}"/>.</summary>
internal record JobFields : NewItems
{
    /// <summary>Settings are measured once they are written without white space. This many bytes cannot fit.</summary>
    private const int MostRawSettingsBytes = 1024 * 1024;

    public required string Handler { get; init; }

    public JsonElement? Settings
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Settings;
        }
    }

    public int Parallel
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Parallel;
        }
    } = JobDefinition.DefaultParallel;

    public int Attempts
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Attempts;
        }
    } = JobDefinition.DefaultAttempts;

    public string? Limit
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Limit;
        }
    }

    public bool LockKeys
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.LockKeys;
        }
    }

    public TimeSpan? Timeout
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.Timeout;
        }
    }

    public long? StopAfterFailures
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.StopAfterFailures;
        }
    }

    public double? StopAbovePercent
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.StopAbovePercent;
        }
    }

    public TimeSpan KeepFor
    {
        get;
        init
        {
            field = value;
            Stated |= StatedOptions.KeepFor;
        }
    } = JobDefinition.DefaultKeepFor;

    /// <summary>The options that the body has.</summary>
    internal StatedOptions Stated { get; private init; }

    protected virtual JobOptions<JobItem> Options =>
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

    public JobDefinition Define(DateTimeOffset now)
    {
        var size = Settings is { } settings ? JsonMarshal.GetRawUtf8Value(settings).Length : 0;
        if (size > MostRawSettingsBytes)
            throw new ArgumentException(
                $"The settings have {size} bytes; the most is {JobDefinition.MostSettingsBytes}."
            );

        try
        {
            return Options.Define(Handler, isCollection: true, now, UserJson.Default);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw new ArgumentException("The settings hold a text that is not valid Unicode.");
        }
    }
}

internal sealed record NewJob : JobFields
{
    public string? Id { get; init; }

    [Description("Leaves the input open, for more items.")]
    public bool Open { get; init; }

    public DateTimeOffset? StartAt { get; init; }

    public TimeSpan? Delay { get; init; }

    protected override JobOptions<JobItem> Options => base.Options with { StartAt = StartAt, Delay = Delay };

    public StartTerms Terms()
    {
        if (!Open)
            return Upload.Terms(Stated);
        if (Key is null && ItemId is null)
            return new StartTerms(Stated, IsUpload: false);

        // They are stored with the job.
        var longest = Math.Max(Key?.Length ?? 0, ItemId?.Length ?? 0);
        Require.Between(longest, 0, Require.MaxKeyLength, "The length of a field's name in key or itemId");
        return new StartTerms(Stated, IsUpload: false, Fields);
    }
}

internal sealed record NewSchedule : JobFields
{
    public required Recurrence Recurrence { get; init; }
}
