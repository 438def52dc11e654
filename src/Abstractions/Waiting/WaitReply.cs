namespace Sluice;

/// <summary>The answer to one round of a wait.</summary>
[GenerateSerializer, Immutable, Alias("sluice.wait-reply")]
public abstract record WaitReply
{
    private protected WaitReply() { }

    /// <summary>Whether the request was granted. If not, repeat it or give it up.</summary>
    [Id(0)]
    public bool Granted { get; init; }

    /// <summary>The waiter's place, to send with the next round.</summary>
    [Id(1)]
    public long Ticket { get; init; }

    /// <summary>
    /// How long this call spent in the grain before the grant. The grant is no older than the call's sending plus this.
    /// </summary>
    [Id(2)]
    public TimeSpan Waited { get; init; }

    /// <summary>How many callers were waiting when the request was not granted.</summary>
    [Id(3)]
    public int WaiterCount { get; init; }
}
