using Sluice.Cli.Files;

namespace Sluice.Cli.Jobs;

/// <summary>
/// Finds the job that a command means. Its id comes from the file's path and the request, so the same command finds it
/// again; each <c>--again</c> adds <c>~</c> and the next number. The job's source holds digests that show whether the
/// rows or the request have changed.
/// </summary>
internal sealed class RunIdentity(InputFile file, CheckedRows rows, string request, string? keyColumn, string? namedId)
{
    /// <summary>How many jobs of a series are looked for at once.</summary>
    private const int Gap = 16;

    private const int DigestBytes = 6;
    private const int MostLabelLength = 40;

    public string Source => $"request:{RequestDigest} key:{KeyDigest} rows:{rows.Digest}";

    private string RequestDigest => Digest(request);

    private string KeyDigest => Digest(keyColumn?.Trim().ToUpperInvariant() ?? "");

    /// <returns>The job, and its status if it exists.</returns>
    public async Task<(Job Job, JobStatus? Status)> FindAsync(
        JobsClient jobs,
        bool again,
        CancellationToken cancellationToken
    )
    {
        var id = namedId ?? MakeId();
        Job Numbered(int number) => jobs.Get(number == 1 ? id : $"{id}~{number}");

        var (last, status) = await FindLatestAsync(Numbered, cancellationToken);
        if (again || status is null)
            return (Numbered(last + 1), null);

        var canCarryOn = status.InputComplete || status.EndedAt is null;
        if (status.Definition.Source == Source && canCarryOn)
            return (Numbered(last), status);

        // A job whose rows were never all stored has sent nothing.
        var sentNothing = status is { InputComplete: false, Definition.StartPaused: true, Succeeded: 0, Failed: 0 };
        if (sentNothing)
            return (Numbered(last + 1), null);

        var ran = Terminal.Count(status.Succeeded + status.Failed, "row");
        throw new ArgumentException(
            $"{WhatChanged(status.Definition.Source)} has changed since job {status.Id} was begun, "
                + $"and {ran} of that job ran already. "
                + "Put it back as it was to carry on, or add --again to send every row as a new job."
        );
    }

    private static string Digest(string text) => text.Digest(DigestBytes);

    /// <summary>Earlier jobs of the series may have been deleted, so the search goes on well past a gap.</summary>
    /// <returns>The last job of the series; 0 and null if there is none.</returns>
    private static async Task<(int Number, JobStatus? Status)> FindLatestAsync(
        Func<int, Job> numbered,
        CancellationToken cancellationToken
    )
    {
        (int Number, JobStatus? Status) latest = (0, null);
        for (var first = 1; ; first += Gap)
        {
            var jobs = Enumerable.Range(first, Gap).Select(numbered);
            var statuses = await Task.WhenAll(jobs.Select(job => job.FindAsync(TimeSpan.Zero, cancellationToken)));

            var last = Array.FindLastIndex(statuses, status => status is not null);
            if (last < 0)
                return latest;
            latest = (first + last, statuses[last]);
        }
    }

    private string MakeId()
    {
        var name = file.FullPath is null ? "stdin" : Path.GetFileName(file.FullPath);
        var label = string.Concat(name.Take(MostLabelLength).Select(c => char.IsAsciiLetterOrDigit(c) ? c : '-'));

        // A pipe has no path, so its rows stand for it.
        var input = file.FullPath ?? rows.Digest;
        var digest = Digest($"{input}\n{request}");
        return $"{label}-{digest}";
    }

    private string WhatChanged(string? earlierSource)
    {
        if (earlierSource?.Split(' ') is not [var earlierRequest, _, var earlierRows])
            return "The request";
        if (earlierRequest != $"request:{RequestDigest}")
            return "The request";
        return earlierRows != $"rows:{rows.Digest}" ? file.Name : "--key";
    }
}
