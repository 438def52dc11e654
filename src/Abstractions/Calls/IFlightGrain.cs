namespace Sluice.Calls;

/// <summary>The shared executions of one key. Every call is safe to repeat.</summary>
[Alias("sluice.IFlightGrain")]
internal interface IFlightGrain : IGrainWithStringKey
{
    /// <summary>Waits one round for a result, or for the caller's turn to execute.</summary>
    [Alias("Join")]
    Task<CallReply> JoinAsync(CallRequest request);

    /// <returns>
    /// How long the executing caller's lease is valid from the sending of this call, or null if it is gone.
    /// </returns>
    [Alias("Renew")]
    Task<TimeSpan?> RenewAsync(Guid id);

    /// <summary>
    /// Gives the executing caller's result to all who wait, and to newcomers for as long as it is kept.
    /// </summary>
    [Alias("Finish")]
    Task FinishAsync(Guid id, CallResult result, TimeSpan keepFor);

    /// <summary>Ends a wait, or gives up a turn to execute.</summary>
    [Alias("Leave")]
    Task LeaveAsync(Guid id);

    /// <summary>Gives no newcomer the kept result, nor that of an execution under way. 0.1.0 does not have this.</summary>
    [Alias("Forget")]
    Task ForgetAsync();
}
