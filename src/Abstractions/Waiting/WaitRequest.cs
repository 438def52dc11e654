namespace Sluice;

/// <summary>
/// One round of a wait. A wait can outlast any Orleans call, so the caller repeats the request, with the same
/// <see cref="Id"/> and the last reply's ticket, until it is granted. A waiter that stays away for 3 seconds is
/// dropped.
/// </summary>
[GenerateSerializer, Immutable, Alias("sluice.wait-request")]
public abstract record WaitRequest
{
    internal static readonly TimeSpan LongestRound = TimeSpan.FromSeconds(20);

    private protected WaitRequest() { }

    /// <summary>Names this wait and what it is granted. Default: a new id.</summary>
    [Id(0)]
    public Guid Id { get; init; } = Ids.New();

    /// <summary>
    /// How long this round may wait, up to 20 seconds. Zero tries once and does not queue. Default: 10 seconds.
    /// </summary>
    [Id(1)]
    public TimeSpan Wait { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>
    /// The last reply's <see cref="WaitReply.Ticket"/>, which keeps the waiter's place across a failover. Default:
    /// none.
    /// </summary>
    [Id(2)]
    public long Ticket { get; init; }

    /// <summary>
    /// The same process's last request for this key that is still unanswered. The grain lets that one in first.
    /// </summary>
    [Id(3)]
    internal Guid? After { get; init; }

    internal virtual void Check()
    {
        if (Id == Guid.Empty)
            throw new ArgumentException("The request's id is empty. Give each request a new one.");
        Require.Between(Wait, TimeSpan.Zero, LongestRound, "The wait of one round");
    }
}
