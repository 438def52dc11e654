using System.Security.Cryptography;
using System.Text;
using Sluice.Cli.Files;

namespace Sluice.Cli.Jobs;

/// <summary>
/// Finds the job that a command means. Its id comes from the file's path and the request, so the same command finds it again;
/// each <c>--again</c> adds the next number. The job's source holds the rows' digest, which shows whether the file has changed.
/// </summary>
internal sealed class RunIdentity(InputFile file, CheckedRows rows, string request)
{
    public string Source => $"{Label} rows:{rows.Digest}";

    private string Label => string.Concat((file.FullPath is null ? "stdin" : Path.GetFileName(file.FullPath)).Take(40).Select(c => char.IsAsciiLetterOrDigit(c) ? c : '-'));

    /// <returns>The job, and its status if it exists.</returns>
    public async Task<(Job Job, JobStatus? Status)> FindAsync(JobsClient jobs, bool again, CancellationToken cancellationToken)
    {
        var id = $"{Label}-{Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes($"{file.FullPath ?? rows.Digest}\n{request}")), 0, 6)}";
        (Job Job, JobStatus Status)? latest = null;
        Job next;
        for (var number = 1; await (next = jobs.Get(number == 1 ? id : $"{id}-{number}")).FindAsync(TimeSpan.Zero, cancellationToken) is { } found; number++)
            latest = (next, found);

        if (again || latest is not var (job, status))
            return (next, null);
        if (status.Definition.Source == Source)
            return (job, status);

        // A job whose rows were never all stored has sent nothing.
        return !status.InputComplete ? (next, null) : throw new ArgumentException(
            $"{file.Name} has changed since job {job.Id} was begun from it with the same request, and {Terminal.Count(status.Succeeded + status.Failed, "row")} of that job "
            + "ran already. Put the file back as it was to carry on, or add --again to send every row as a new job.");
    }
}
