namespace Sluice.Jobs;

/// <summary>Runs one attempt of an item, from JSON to JSON.</summary>
internal delegate Task<string> RunItem(IServiceProvider services, string item, JobContext context, CancellationToken cancellationToken);

internal sealed record RegisteredHandler(string Name, RunItem Run);
