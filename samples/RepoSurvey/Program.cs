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
builder.Services.AddJobHandler<string, Lines>("survey", async (repository, _, cancellationToken) =>
{
    var clone = Directory.CreateTempSubdirectory("survey-");
    try
    {
        using var git = Process.Start(
            new ProcessStartInfo("git", ["clone", "--quiet", "--", repository, clone.FullName])
            {
                RedirectStandardError = true,
            }
        )!;
        using var stop = cancellationToken.Register(() => git.Kill(entireProcessTree: true));
        var complaint = await git.StandardError.ReadToEndAsync(CancellationToken.None);
        await git.WaitForExitAsync(cancellationToken);
        if (git.ExitCode != 0)
            throw new ItemFailedException(complaint.Trim());

        var files = clone
            .GetFiles(
                "*",
                new EnumerationOptions
                {
                    RecurseSubdirectories = true,
                    AttributesToSkip = FileAttributes.Hidden | FileAttributes.ReparsePoint,
                }
            )
            .ToLookup(
                file =>
                    Path.GetRelativePath(clone.FullName, file.FullName)
                        .Contains("test", StringComparison.OrdinalIgnoreCase),
                file => File.ReadLines(file.FullName).Count()
            );
        return new(files[true].Sum(), files[false].Sum());
    }
    finally
    {
        foreach (
            var file in clone.GetFiles(
                "*",
                new EnumerationOptions { RecurseSubdirectories = true, AttributesToSkip = FileAttributes.ReparsePoint }
            )
        )
            file.IsReadOnly = false;
        clone.Delete(recursive: true);
    }
});
using var host = builder.Build();
await host.StartAsync();

var results = await host
    .Services.GetRequiredService<SluiceClient>()
    .Jobs.MapAllAsync<string, Lines>("survey", args.Select(Path.GetFullPath), new() { Parallel = 4 });
foreach (var result in results)
    Console.WriteLine(
        $"{result.Item}: {(result.Succeeded ? $"{result.Value.Test} test lines, {result.Value.Other} other lines" : result.Error)}"
    );
await host.StopAsync();
return results.All(result => result.Succeeded) ? 0 : 1;

internal sealed record Lines(int Test, int Other);
