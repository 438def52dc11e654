using System.CommandLine;

namespace Sluice.Cli.Jobs;

/// <summary><c>sluice jobs kept</c> and <c>sluice jobs discard</c>.</summary>
internal sealed class KeptVerbs
{
    private const int DefaultItems = 50;

    private readonly Argument<string> _job = new("JOB") { Description = "The job's id." };
    private readonly Option<string?> _onlyJob = Flags.Text("--job", "JOB", "Only this job's items.");
    private readonly Option<string?> _id = Flags.Text("--id", "UUID", "Only the item with this id.");
    private readonly Option<int?> _count = Flags.Number(
        "--count",
        least: 1,
        most: int.MaxValue,
        "How many items at most. Default: 50."
    );

    public void AddTo(Command jobs)
    {
        var about = "List the items from database transactions that their jobs could not take.";
        jobs.Add(new Verb("kept", about, [_onlyJob, _count], ListAsync));
        jobs.Add(new Verb("discard", "Discard a job's kept items.", [_job, _id], DiscardAsync));
    }

    private async Task<int> ListAsync(VerbCall call)
    {
        var kept = call.Sluice.Jobs.ListKeptAsync(call.Get(_onlyJob), call.Token);
        var items = await kept.Take(call.Get(_count) ?? DefaultItems).ToListAsync(call.Token);
        var rows = items.Select(item => (object?[])[item.Id, item.Job, Printer.Time(item.EnqueuedAt), item.Problem]);
        return call.Print.Table(items, "No item is kept.", ["ID", "JOB", "ENQUEUED", "PROBLEM"], rows);
    }

    private async Task<int> DiscardAsync(VerbCall call)
    {
        Guid? row = null;
        if (call.Get(_id) is { } id)
            row = Guid.TryParse(id, out var parsed)
                ? parsed
                : throw new ArgumentException($"--id takes a UUID, not '{id}'.");

        var discarded = await call.Sluice.Jobs.DiscardKeptAsync(call.Get(_job), row, call.Token);
        return call.Print.Line(new { discarded }, $"Items discarded: {discarded}.");
    }
}
