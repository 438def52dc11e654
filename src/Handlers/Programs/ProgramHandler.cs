using System.Collections.Concurrent;
using System.Diagnostics;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Jobs;

/// <summary>The built-in <c>program</c> handler: one run of a program for each item, never through a shell.</summary>
internal static class ProgramHandler
{
    public const string Name = "program";

    /// <summary>Each of the two outputs. Escaped as JSON, both together still fit a result.</summary>
    public const int MostOutputBytes = 512 * 1024;

    /// <summary>Starts a program in a process group of its own, which its orphans stay in, and which a terminal's Ctrl-C does not reach.</summary>
    private static readonly string? NewSession = OperatingSystem.IsLinux() ? ProgramTemplate.Find("setsid") : null;

    private static readonly ConcurrentDictionary<Process, bool> Running = [];

    /// <summary>Ends every program, because this process is about to end and their rows will run again.</summary>
    public static void KillAll() => Running.Keys.ToList().ForEach(Kill);

    public static void CheckSettings(IServiceProvider services, string? settings)
    {
        var template = Parse(services, settings);
        template.Locate();
        new Secrets(services.GetRequiredService<IConfiguration>()).Require(template.Placeholders);
    }

    public static async Task<string> RunAsync(string item, JobContext context, CancellationToken cancellationToken)
    {
        var secrets = new Secrets(context.Services.GetRequiredService<IConfiguration>());
        ProgramTemplate template;
        string[] command;
        try
        {
            template = Parse(context.Services, context.Settings);
            command = [template.Locate(), .. template.Fill(new(JsonElement.Parse(item), secrets.Read))];
        }
        catch (ArgumentException error)
        {
            throw new ItemFailedException($"Not run: {error.Message}", error);
        }

        using var folder = template.WorkFolder ? new WorkFolder() : null;
        using var process = Process.Start(
            Describe(NewSession is null ? command : [NewSession, .. command], folder?.Path, context)
        )!;
        process.StandardInput.Close();
        using var stopReading = new CancellationTokenSource();
        var (output, errors) = (
            ReadAsync(process.StandardOutput.BaseStream, stopReading.Token),
            ReadAsync(process.StandardError.BaseStream, stopReading.Token)
        );
        try
        {
            Running[process] = true;
            await process.WaitForExitAsync(cancellationToken);

            // What the program has left running may keep its outputs open, and is not waited for long.
            await ((Task)Task.WhenAll(output, errors))
                .WaitAsync(TimeSpan.FromSeconds(2), CancellationToken.None)
                .ConfigureAwait(Awaits.Quietly);
        }
        finally
        {
            Running.TryRemove(process, out _);
            if (!process.HasExited || !output.IsCompleted || !errors.IsCompleted)
                Kill(process);
            await process.WaitForExitAsync(CancellationToken.None);
            await stopReading.CancelAsync();
        }

        await Task.WhenAll(output, errors);

        var result = new Output(
            process.ExitCode,
            secrets.Mask(output.Result.Text),
            secrets.Mask(errors.Result.Text),
            output.Result.Truncated || errors.Result.Truncated
        );
        return result.ExitCode == 0
            ? JobJson.Write(result)
            : throw new ItemFailedException($"Exit code {result.ExitCode}") { Output = result, Retry = true };
    }

    private static void Kill(Process process)
    {
        try
        {
            process.Kill(entireProcessTree: true);
            if (NewSession is not null)
                Signals.Send(-process.Id, Signals.Kill);
        }
        catch (InvalidOperationException)
        {
            // It has ended, and been disposed of, since it was listed.
        }
    }

    private static ProgramTemplate Parse(IServiceProvider services, string? settings)
    {
        var template = new ProgramTemplate(JobJson.ReadSettings<ProgramSettings>(settings ?? "{}"));
        return services
            .GetRequiredService<SluiceOptions>()
            .AllowProgram.Any(allowed => allowed == "*" || allowed == template.Program)
            ? template
            : throw new ArgumentException(
                $"The server may not run '{template.Program}'; start it with --allow-program {template.Program} (the setting Sluice:AllowProgram)."
            );
    }

    private static ProcessStartInfo Describe(string[] command, string? folder, JobContext context)
    {
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            WorkingDirectory = folder,
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // The worker's own settings hold its secrets and its store's keys.
        foreach (
            var name in start
                .Environment.Keys.Where(name =>
                    name.StartsWith("Sluice__", StringComparison.OrdinalIgnoreCase)
                    || name.StartsWith("Sluice:", StringComparison.OrdinalIgnoreCase)
                )
                .ToList()
        )
            start.Environment.Remove(name);
        (start.Environment["SLUICE_ROW"], start.Environment["SLUICE_ATTEMPT"]) = (
            $"{context.Index + 1}",
            $"{context.Attempt}"
        );
        start.Environment["SLUICE_IDEMPOTENCY_KEY"] = context.IdempotencyKey;
        if (context.Token is { } token)
            start.Environment["SLUICE_TOKEN"] = $"{token}";
        return start;
    }

    /// <summary>What is not kept is still read, or the program would block on a full pipe.</summary>
    private static async Task<(string Text, bool Truncated)> ReadAsync(
        Stream stream,
        CancellationToken cancellationToken
    )
    {
        using var kept = new MemoryStream();
        var buffer = new byte[4096];
        try
        {
            while (await stream.ReadAsync(buffer, cancellationToken) is > 0 and var count)
                kept.Write(buffer, 0, kept.Length > MostOutputBytes ? 0 : count);
        }
        catch (OperationCanceledException)
        {
            // What has come so far is the output.
        }

        kept.Position = 0;
        return await BoundedText.ReadAsync(kept, MostOutputBytes, Encoding.UTF8, CancellationToken.None);
    }

    private sealed record Output(
        int ExitCode,
        string Stdout,
        string Stderr,
        [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)] bool Truncated
    );
}
