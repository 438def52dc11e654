namespace Sluice;

/// <summary>How an <see cref="HttpClient"/>'s requests are limited.</summary>
public sealed record HttpLimitOptions
{
    /// <summary>
    /// How each permit is asked for: the declared rules, the longest wait and the queue limit. Default: wait for ever.
    /// </summary>
    public PermitOptions Permit { get; init; } = PermitOptions.Default;

    /// <summary>
    /// Gives each host, tenant or API key a limit of its own, named <c>limit:partition</c>. Default: one limit for all.
    /// </summary>
    public Func<HttpRequestMessage, string?>? Partition { get; init; }

    /// <summary>Puts a hash of the partition in the limit's name, which is stored and shown. Default: false.</summary>
    public bool PartitionIsSecret { get; init; }

    /// <summary>Estimates a request's named costs. Default: those of <see cref="Permit"/>.</summary>
    public Func<HttpRequestMessage, IReadOnlyDictionary<string, long>?>? Costs { get; init; }

    /// <summary>
    /// Reads what Sluice does not: other headers, or the real costs in the body. It is given what Sluice has read, and
    /// gives what is reported. Call <c>LoadIntoBufferAsync</c> before reading the body, so that the caller can too.
    /// Default: none.
    /// </summary>
    public Func<HttpResponseMessage, PermitReport, CancellationToken, Task<PermitReport>>? ReadReply { get; init; }
}
