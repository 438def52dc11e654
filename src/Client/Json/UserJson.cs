using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Sluice.Jobs;

/// <summary>
/// How an application's own types travel: as items, results, settings, and the values of shared calls and batches.
/// </summary>
internal sealed class UserJson
{
    /// <summary>For a client that has no host. It has nowhere to warn.</summary>
    public static readonly UserJson Default = new(own: null, NullLogger.Instance);

    private readonly JsonSerializerOptions _plain;
    private readonly JsonSerializerOptions _reading;
    private readonly JsonSerializerOptions _writing;
    private readonly LostMembers _lost;
    private readonly UserJson? _usual;

    /// <param name="own">The application's options; null for the usual ones.</param>
    /// <param name="logger">Hears of data that does not arrive.</param>
    public UserJson(JsonSerializerOptions? own, ILogger logger)
    {
        _usual = own is null ? null : new UserJson(own: null, logger);
        _lost = new LostMembers(logger);

        _plain = new JsonSerializerOptions(own ?? JobJson.Options);
        _plain.TypeInfoResolver ??= new DefaultJsonTypeInfoResolver();
        _plain.MakeReadOnly();
        _reading = Modified(new HiddenSetters(_plain).AddTo);
        _writing = Modified(type => LossWatch.AddTo(type, _reading, _lost));
    }

    /// <summary>Whether the application has given options of its own.</summary>
    public bool IsOwn => _usual is not null;

    public static UserJson Of(IServiceProvider services) =>
        services.GetService(typeof(UserJson)) as UserJson ?? Default;

    /// <summary>For a handler's settings and results. Those of the built-in handlers have a fixed form.</summary>
    public UserJson For(string handler) => handler is "http" or "program" ? _usual ?? this : this;

    public string Write<T>(T value) => JsonSerializer.Serialize(value, _writing);

    public T Read<T>(string json)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(json, _reading)!;
        }
        catch (Exception error) when (error is NotSupportedException or InvalidOperationException)
        {
            // If this succeeds, the cause lies below a member that has no public setter.
            var value = JsonSerializer.Deserialize<T>(json, _plain)!;
            _lost.ReportUnreadable(typeof(T), error);
            return value;
        }
    }

    /// <summary>Another attempt would meet the same JSON, so this failure is final.</summary>
    public T ReadItem<T>(string json)
    {
        try
        {
            return Read<T>(json);
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new ItemFailedException($"The item cannot be read as {typeof(T).Name}: {error.Message}", error);
        }
    }

    /// <summary>The handler has done its work, so a result that cannot be written must not make it run again.</summary>
    public string WriteResult<T>(T result)
    {
        try
        {
            return Write(result);
        }
        catch (Exception error)
        {
            throw new ItemFailedException(
                $"The handler ran, but its result cannot be written as JSON: {error.Message}",
                error
            );
        }
    }

    private JsonSerializerOptions Modified(Action<JsonTypeInfo> modifier)
    {
        var resolver = _plain.TypeInfoResolver!.WithAddedModifier(modifier);
        var options = new JsonSerializerOptions(_plain) { TypeInfoResolver = resolver };
        options.MakeReadOnly();
        return options;
    }
}
