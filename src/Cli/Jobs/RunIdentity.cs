using Sluice.Cli.Files;

namespace Sluice.Cli.Jobs;

/// <summary>
/// Finds the job that a command means. Its id comes from the file's path and the request, so the same command finds it again;
/// each <c>--again</c> adds <c>~</c> and the next number. The job's source holds digests that show whether the rows or the request have changed.
/// </summary>
internal sealed class RunIdentity(InputFile file, CheckedRows rows, string request, string? keyColumn, string? namedId)
{
    private const int Gap = 16;

    public string Source =>
        $"request:{Digest(request)} key:{Digest(keyColumn?.Trim().ToUpperInvariant() ?? "")} rows:{rows.Digest}";

    private string Label =>
        string.Concat(
            (file.FullPath is null ? "stdin" : Path.GetFileName(file.FullPath))
                .Take(40)
                .Select(c => char.IsAsciiLetterOrDigit(c) ? c : '-')
        );

    /// <returns>The job, and its status if it exists.</returns>
    public async Task<(Job Job, JobStatus? Status)> FindAsync(
        JobsClient jobs,
        bool again,
        CancellationToken cancellationToken
    )
    {
        var id = namedId ?? $"{Label}-{Digest($"{file.FullPath ?? rows.Digest}\n{request}")}";
        Job Numbered(int number) => jobs.Get(number == 1 ? id : $"{id}~{number}");

        // Earlier jobs of the series may have been deleted, so the search goes on well past a gap.
        (int Number, JobStatus Status)? latest = null;
        for (var first = 1; first == 1 || latest?.Number >= first - Gap; first += Gap)
        {
            var found = await Task.WhenAll(
                Enumerable
                    .Range(first, Gap)
                    .Select(number => Numbered(number).FindAsync(TimeSpan.Zero, cancellationToken))
            );
            foreach (var (i, job) in found.Index().Where(job => job.Item is not null))
                latest = (first + i, job!);
        }

        if (again || latest is not var (last, status))
            return (Numbered((latest?.Number ?? 0) + 1), null);
        if (status.Definition.Source == Source && (status.InputComplete || status.EndedAt is null))
            return (Numbered(last), status);

        // A job whose rows were never all stored has sent nothing.
        if (status is { InputComplete: false, Definition.StartPaused: true, Succeeded: 0, Failed: 0 })
            return (Numbered(last + 1), null);
        var (was, now) = (status.Definition.Source?.Split(' ') ?? [], Source.Split(' '));
        var what =
            was.Length != 3 || was[0] != now[0] ? "The request"
            : was[2] != now[2] ? file.Name
            : "--key";
        throw new ArgumentException(
            $"{what} has changed since job {status.Id} was begun, and {Terminal.Count(status.Succeeded + status.Failed, "row")} of that job "
                + "ran already. Put it back as it was to carry on, or add --again to send every row as a new job."
        );
    }

    private static string Digest(string text) => text.Digest(6);
}
