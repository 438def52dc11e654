using System.Diagnostics;
using System.Globalization;

namespace Sluice.Tests.Faults;

/// <summary>A fault, and when it lasted.</summary>
internal sealed record Injected(string Kind, string Target, TimeSpan From, TimeSpan To);

/// <summary>Checks the promises from the journals of the clients and the handlers alone.</summary>
internal sealed class History(IEnumerable<string> lines, IReadOnlyList<Injected> faults)
{
    private const int Parallel = 3;
    private const int Keys = 5;

    private readonly ILookup<string, (TimeSpan At, string Who, string[] Words)> _events = lines
        .Select(line => line.Split(' '))
        .Select(words => (At: Stopwatch.GetElapsedTime(0, Number(words[0])), Who: words[1], Words: words[2..]))
        .OrderBy(seen => seen.At)
        .ToLookup(seen => seen.Words[0]);

    public string Summary =>
        $"{_events["holds"].DistinctBy(hold => hold.Words[2]).Count()} leases, {_events["wrote"].Count(write => write.Words[2] == "-1")} writes fenced off, {_events["transfer"].Count()} transfers, "
        + $"{_events["call"].Count()} permits, {_events["result"].Count()} items, {_events["end"].Count(end => end.Words[2] == "True") - _events["result"].Count()} repeats";

    public IEnumerable<string> Breaches() => Locks().Concat(Accounts()).Concat(Limits()).Concat(Jobs());

    private static long Number(string text) => long.Parse(text, CultureInfo.InvariantCulture);

    private static decimal Amount(string text) => decimal.Parse(text, CultureInfo.InvariantCulture);

    /// <summary>
    /// If two leases overlapped, or a token fell, a lower token was seen to be valid after a higher one.
    /// </summary>
    private IEnumerable<string> Locks() =>
        _events["holds"]
            .GroupBy(hold => hold.Words[1])
            .SelectMany(holds =>
                holds
                    .Zip(holds.Skip(1))
                    .Where(pair =>
                        Number(pair.Second.Words[2]) < Number(pair.First.Words[2])
                        || (pair.First.Words[2] == pair.Second.Words[2] && pair.First.Who != pair.Second.Who)
                    )
                    .Select(pair => $"{holds.Key}: token {pair.Second.Words[2]} was valid after {pair.First.Words[2]}")
            )
            .Concat(
                _events["wrote"]
                    .Where(write => write.Words[2] != "-1")
                    .GroupBy(write => (write.Words[1], write.Words[2]))
                    .Where(same => same.Count() > 1)
                    .Select(same => $"a lost update: {same.Key} was written twice")
            );

    private IEnumerable<string> Accounts()
    {
        var entries = _events["entry"]
            .ToLookup(entry => entry.Words[2], entry => (Account: entry.Words[1], Amount: Amount(entry.Words[3])));
        foreach (var words in _events["transfer"].Select(transfer => transfer.Words))
        {
            (string, decimal)[] expected =
                words[5] == "True" ? [(words[2], -Amount(words[4])), (words[3], Amount(words[4]))] : [];
            if (!entries[words[1]].OrderBy(entry => entry.Amount).SequenceEqual(expected))
                yield return $"the transfer {words[1]} has the entries {string.Join(", ", entries[words[1]])}";
        }

        if (
            _events["balance"].Sum(balance => Amount(balance.Words[2])) != 100 * _events["balance"].Count()
            || _events["entry"].Any(entry => Amount(entry.Words[4]) < 0)
        )
            yield return "money was made or lost, or a balance passed its floor";
    }

    private IEnumerable<string> Limits() =>
        Busiest(_events["call"].Select(call => call.At), Seconds(2)) is > 20 and var most
            ? [$"{most} calls in a window of 20"]
            : [];

    private IEnumerable<string> Jobs()
    {
        var ends = _events["end"].ToDictionary(end => end.Words[1]);
        var runs = _events["start"]
            .Select(start =>
                (
                    Job: start.Words[2],
                    Item: Number(start.Words[3]),
                    Key: start.Words[4],
                    Silo: start.Who,
                    From: start.At,
                    To: ends.TryGetValue(start.Words[1], out var end) ? end.At : start.At,
                    Done: end.Words?[2] == "True"
                )
            )
            .ToLookup(run => run.Job);
        foreach (var results in _events["result"].GroupBy(result => result.Words[1]))
        {
            var all = runs[results.Key].ToList();
            if (
                !results
                    .Select(
                        (result, i) =>
                            result.Words[2] == $"{i}"
                            && result.Words[3] == $"{-i}"
                            && all.Exists(run => run.Item == i && run.Done)
                    )
                    .All(right => right)
                || results.Count() != 30
            )
                yield return $"job {results.Key} does not have one right result for each item, in order";
            if (all.GroupBy(run => run.Item).Any(same => same.DistinctBy(run => run.Key).Count() > 1))
                yield return $"an item of job {results.Key} had two idempotency keys";

            var suffered = faults.Count(fault =>
                fault.From < results.First().At && fault.To + Seconds(30) > all.Min(run => run.From)
            );
            if (all.Count - 30 > Parallel * suffered)
                yield return $"job {results.Key} had {all.Count} runs under {suffered} faults";

            // A handler on a frozen silo cannot be stopped from outside.
            all.RemoveAll(run =>
                faults.Any(fault =>
                    fault is { Kind: "freeze" }
                    && fault.Target == run.Silo
                    && fault.From < run.To
                    && run.From < fault.To + Seconds(1)
                )
            );
            foreach (var run in all)
            {
                if (all.Count(other => other.From <= run.From && run.From < other.To) > Parallel)
                    yield return $"job {results.Key} ran more than {Parallel} items at once";
                if (
                    all.Exists(other =>
                        other.Item % Keys == run.Item % Keys
                        && other.From < run.From
                        && (other.Item > run.Item || other.To > run.From)
                    )
                )
                    yield return $"job {results.Key} ran item {run.Item} out of its key's order";
            }
        }
    }
}
