namespace Simulation;

/// <summary>One kind of run.</summary>
/// <param name="Name">For reports.</param>
/// <param name="Share">How many seeds in each round are of this kind.</param>
/// <param name="Run">Does the work, and checks it.</param>
internal sealed record Scenario(string Name, int Share, Func<World, Node, Task> Run)
{
    /// <summary>For what follows the calendar, where a wrong clock would only make it early or late.</summary>
    private static readonly TimeSpan Close = TimeSpan.FromSeconds(2);

    private static readonly Scenario[] All =
    [
        new("locks", 6, LockScenario.RunAsync) { MayBeUpgrading = true },
        new("limits", 4, LimitScenario.RunAsync) { MayBeUpgrading = true },
        new("accounts", 3, AccountScenario.RunAsync) { MayBeUpgrading = true },
        new("jobs", 2, JobScenario.RunAsync) { MayBeUpgrading = true },
        new("batches", 1, BatchScenario.RunAsync),
        new("declarations", 1, DeclarationScenario.RunAsync),
        new("catalogue", 1, CatalogueScenario.RunAsync) { MayBeUpgrading = true },
        new("schedules", 1, ScheduleScenario.RunAsync) { ClockError = Close },
        new("flights", 1, FlightScenario.RunAsync) { ClockError = Close },
        new("queues", 1, QueueScenario.RunAsync) { ClockError = Close },
        new("uploads", 1, UploadScenario.RunAsync) { ClockError = Close },
        new("handlers", 1, HandlerScenario.RunAsync),
        new("outbox", 1, OutboxScenario.RunAsync) { ClockError = Close, MayBeUpgrading = true },
    ];

    private static readonly Scenario[] Round = [.. All.SelectMany(kind => Enumerable.Repeat(kind, kind.Share))];

    /// <summary>Whether some of its runs begin before the cluster's level has risen.</summary>
    public bool MayBeUpgrading { get; init; }

    public TimeSpan ClockError { get; init; } = TimeSpan.FromHours(1);

    public static Scenario For(int seed) => Round[seed % Round.Length];
}
