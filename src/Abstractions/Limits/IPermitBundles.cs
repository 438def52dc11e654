namespace Sluice.Limits;

/// <summary>Lets one message carry what many callers in one process have to say to a limit.</summary>
[Alias("sluice.IPermitBundles")]
internal interface IPermitBundles : IGrain
{
    /// <summary>
    /// Ends calls, then grants the requests for which there is room at once. None of them queues. It is safe to repeat.
    /// </summary>
    /// <param name="like">What all of the requests are, but for their ids, and which request they come after.</param>
    /// <param name="asked">The ids of the requests, in arrival order.</param>
    /// <param name="completed">The ids of calls that are over, with nothing to report.</param>
    /// <returns>How many of the first requests were granted, and the time in which their calls must arrive.</returns>
    [Alias("Exchange")]
    Task<(int Granted, TimeSpan Transit)> ExchangeAsync(
        PermitRequest like,
        [Immutable] byte[] asked,
        [Immutable] byte[] completed
    );
}
