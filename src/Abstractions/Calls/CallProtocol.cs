using System.Text;

namespace Sluice.Calls;

/// <summary>One round of a wait for a shared call.</summary>
[GenerateSerializer, Immutable, Alias("sluice.call-request")]
internal sealed record CallRequest : WaitRequest
{
    /// <summary>The largest item or result.</summary>
    public const int MostBytes = 1024 * 1024;

    /// <summary>For a batch: the item as JSON.</summary>
    [Id(0)]
    public string? Item { get; init; }

    /// <summary>For a batch: the silo that the last reply said has the item.</summary>
    [Id(1)]
    public string? Silo { get; init; }
}

/// <summary>When granted, it has either the result, or a lease under which the caller is to execute.</summary>
[GenerateSerializer, Immutable, Alias("sluice.call-reply")]
internal sealed record CallReply : WaitReply
{
    [Id(0)]
    public CallResult? Result { get; init; }

    [Id(1)]
    public TimeSpan Lease { get; init; }

    [Id(2)]
    public string? Silo { get; init; }
}

/// <summary>A value as JSON, or an error.</summary>
[GenerateSerializer, Immutable, Alias("sluice.call-result")]
internal sealed record CallResult(string? Json, string? Error)
{
    private const int LongestMessage = 2000;

    public static CallResult Of(string json)
    {
        var size = Encoding.UTF8.GetByteCount(json);
        if (size > CallRequest.MostBytes)
            return Failure($"The call was made, but its result has {size} bytes; the most is {CallRequest.MostBytes}.");

        return new CallResult(json, Error: null);
    }

    public static CallResult Of(Exception error) =>
        Failure($"{error.GetType().Name}: {error.Message.Cut(LongestMessage)}");

    private static CallResult Failure(string error) => new(Json: null, error);
}
