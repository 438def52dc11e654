namespace Sluice.Jobs;

/// <summary>Runs one attempt of an item, from JSON to JSON.</summary>
internal delegate Task<string> RunItem(string item, JobContext context, CancellationToken cancellationToken);

/// <param name="Name">The handler's name.</param>
/// <param name="Run">Runs an item.</param>
/// <param name="CheckSettings">
/// Throws an <see cref="ArgumentException"/> for settings under which every item would fail.
/// </param>
internal sealed record RegisteredHandler(
    string Name,
    RunItem Run,
    Action<IServiceProvider, string?>? CheckSettings = null
);
