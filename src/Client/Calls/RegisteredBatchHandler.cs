namespace Sluice.Calls;

/// <summary>Sends one batch, and puts each item's result in its place in <paramref name="results"/>.</summary>
internal delegate Task RunBatch(
    IServiceProvider services,
    IReadOnlyList<CallRequest> items,
    CallResult?[] results,
    CancellationToken cancellationToken
);

internal sealed record RegisteredBatchHandler(string Name, BatchOptions Options, RunBatch Run);
