namespace Sluice.Calls;

/// <summary>The way to one batch handler. Every call is safe to repeat.</summary>
[Alias("sluice.IBatcherGrain")]
internal interface IBatcherGrain : IGrainWithStringKey
{
    /// <summary>Adds an item, and waits one round for its result.</summary>
    [Alias("Add")]
    Task<CallReply> AddAsync(CallRequest request);

    /// <summary>Takes an item out, unless it has been sent.</summary>
    [Alias("Withdraw")]
    Task WithdrawAsync(CallRequest request);
}
