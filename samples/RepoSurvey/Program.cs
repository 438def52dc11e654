// Clones each git repository named on the command line, four at a time, counts its lines, and deletes the clone.
using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice;

if (args.Length == 0)
{
    Console.Error.WriteLine("Name the folders of some git repositories.");
    return 2;
}

var builder = Host.CreateEmptyApplicationBuilder(new());
builder.AddSluice();
builder.Services.AddJobHandler<string, Lines>("survey", SurveyAsync);

using var host = builder.Build();
await host.StartAsync();
var sluice = host.Services.GetRequiredService<SluiceClient>();

var repositories = args.Select(Path.GetFullPath);
var results = await sluice.Jobs.MapAllAsync<string, Lines>("survey", repositories, new() { Parallel = 4 });
foreach (var result in results)
{
    if (result.Succeeded)
        Console.WriteLine($"{result.Item}: {result.Value.Test} test lines, {result.Value.Other} other lines");
    else
        Console.WriteLine($"{result.Item}: {result.Error}");
}

await host.StopAsync();
return results.All(result => result.Succeeded) ? 0 : 1;

static async Task<Lines> SurveyAsync(string repository, JobContext context, CancellationToken cancellationToken)
{
    var clone = Directory.CreateTempSubdirectory("survey-");
    try
    {
        await CloneAsync(repository, clone, cancellationToken);
        return CountLines(clone);
    }
    finally
    {
        Delete(clone);
    }
}

static async Task CloneAsync(string repository, DirectoryInfo clone, CancellationToken cancellationToken)
{
    string[] arguments = ["clone", "--quiet", "--", repository, clone.FullName];
    var command = new ProcessStartInfo("git", arguments) { RedirectStandardError = true };
    using var git = Process.Start(command)!;
    using var killOnCancel = cancellationToken.Register(() => git.Kill(entireProcessTree: true));

    var complaint = await git.StandardError.ReadToEndAsync(CancellationToken.None);
    await git.WaitForExitAsync(cancellationToken);
    if (git.ExitCode != 0)
        throw new ItemFailedException(complaint.Trim());
}

static Lines CountLines(DirectoryInfo clone)
{
    var testLines = 0;
    var otherLines = 0;
    foreach (var file in FilesIn(clone, skip: FileAttributes.Hidden | FileAttributes.ReparsePoint))
    {
        var path = Path.GetRelativePath(clone.FullName, file.FullName);
        var lines = File.ReadLines(file.FullName).Count();
        if (path.Contains("test", StringComparison.OrdinalIgnoreCase))
            testLines += lines;
        else
            otherLines += lines;
    }

    return new Lines(testLines, otherLines);
}

// Git makes its objects read-only, and Windows refuses to delete such files.
static void Delete(DirectoryInfo clone)
{
    foreach (var file in FilesIn(clone, skip: FileAttributes.ReparsePoint))
        file.IsReadOnly = false;

    clone.Delete(recursive: true);
}

static FileInfo[] FilesIn(DirectoryInfo folder, FileAttributes skip) =>
    folder.GetFiles("*", new EnumerationOptions { RecurseSubdirectories = true, AttributesToSkip = skip });

internal sealed record Lines(int Test, int Other);
