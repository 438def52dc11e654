namespace Sluice.Limits;

/// <summary>A permit that was granted.</summary>
/// <param name="id">The request's id.</param>
/// <param name="request">What it was granted for.</param>
/// <param name="at">When.</param>
/// <param name="number">Its place among this activation's grants.</param>
internal sealed class Grant(Guid id, PermitRequest request, TimeSpan at, long number)
{
    public Guid Id => id;

    public PermitRequest Request => request;

    public TimeSpan At => at;

    public long Number => number;

    /// <summary>The end of its transit allowance.</summary>
    public TimeSpan ArrivesBy => at + LimitMachine.Transit;

    /// <summary>
    /// The running total of each cost after this grant, in the order in which the limit first met them.
    /// </summary>
    public required long[] Totals { get; init; }

    /// <summary>When it was logged as having reached the provider; null while it is in transit.</summary>
    public TimeSpan? ArrivedAt { get; set; }
}
