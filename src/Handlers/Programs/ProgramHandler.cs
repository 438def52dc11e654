using System.Diagnostics;
using System.Text;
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

    private const int BufferSize = 4096;

    /// <summary>What the program has left running may keep its outputs open, and is not waited for long.</summary>
    private static readonly TimeSpan OutputWait = TimeSpan.FromSeconds(2);

    public static void CheckSettings(IServiceProvider services, string? settings)
    {
        var template = Parse(services, settings);
        template.Locate();
        new Secrets(services.GetRequiredService<IConfiguration>()).Require(template.Placeholders);
    }

    public static async Task<string> RunAsync(string item, JobContext context, CancellationToken cancellationToken)
    {
        var secrets = new Secrets(context.Services.GetRequiredService<IConfiguration>());
        var (command, needsFolder) = Prepare(item, context, secrets);

        using var folder = needsFolder ? new WorkFolder() : null;
        using var process = Process.Start(Describe(RunningPrograms.InOwnGroup(command), folder?.Path, context))!;
        process.StandardInput.Close();

        using var stopReading = new CancellationTokenSource();
        var stdout = ReadAsync(process.StandardOutput.BaseStream, stopReading.Token);
        var stderr = ReadAsync(process.StandardError.BaseStream, stopReading.Token);
        Task reading = Task.WhenAll(stdout, stderr);
        try
        {
            RunningPrograms.Add(process);
            await process.WaitForExitAsync(cancellationToken);
            await reading.WaitAsync(OutputWait, CancellationToken.None).ConfigureAwait(Awaits.Quietly);
        }
        finally
        {
            RunningPrograms.Remove(process);
            var outputsEnded = stdout.IsCompleted && stderr.IsCompleted;
            if (!process.HasExited || !outputsEnded)
                RunningPrograms.Kill(process);

            await process.WaitForExitAsync(CancellationToken.None);
            await stopReading.CancelAsync();
        }

        await reading;
        var output = new Output(
            ExitCode: process.ExitCode,
            Stdout: secrets.Mask(stdout.Result.Text),
            Stderr: secrets.Mask(stderr.Result.Text),
            Truncated: stdout.Result.Truncated || stderr.Result.Truncated
        );
        if (output.ExitCode != 0)
            throw new ItemFailedException($"Exit code {output.ExitCode}") { Output = output, Retry = true };
        return JobJson.Write(output);
    }

    private static (string[] Command, bool NeedsFolder) Prepare(string item, JobContext context, Secrets secrets)
    {
        try
        {
            var template = Parse(context.Services, context.Settings);
            var program = template.Locate();
            var arguments = template.Fill(new Cells(RawJson.Of(item), secrets.Read));
            return ([program, .. arguments], template.WorkFolder);
        }
        catch (ArgumentException error)
        {
            throw new ItemFailedException($"Not run: {error.Message}", error);
        }
    }

    private static ProgramTemplate Parse(IServiceProvider services, string? settings)
    {
        var template = new ProgramTemplate(JobJson.ReadSettings<ProgramSettings>(settings ?? "{}"));
        var allowed = services.GetRequiredService<SluiceOptions>().AllowProgram;
        if (allowed.Any(program => program == "*" || program == template.Program))
            return template;

        throw new ArgumentException(
            $"The server may not run '{template.Program}'; "
                + $"start it with --allow-program {template.Program} (the setting Sluice:AllowProgram)."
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
        var environment = start.Environment;
        foreach (var name in environment.Keys.Where(IsSluiceSetting).ToList())
            environment.Remove(name);

        environment["SLUICE_ROW"] = $"{context.Index + 1}";
        environment["SLUICE_ATTEMPT"] = $"{context.Attempt}";
        environment["SLUICE_IDEMPOTENCY_KEY"] = context.IdempotencyKey;
        if (context.Token is { } token)
            environment["SLUICE_TOKEN"] = $"{token}";
        return start;
    }

    private static bool IsSluiceSetting(string variable) =>
        variable.StartsWith("Sluice__", StringComparison.OrdinalIgnoreCase)
        || variable.StartsWith("Sluice:", StringComparison.OrdinalIgnoreCase);

    /// <summary>What is not kept is still read, or the program would block on a full pipe.</summary>
    private static async Task<(string Text, bool Truncated)> ReadAsync(
        Stream stream,
        CancellationToken cancellationToken
    )
    {
        using var kept = new MemoryStream();
        var buffer = new byte[BufferSize];
        try
        {
            while (true)
            {
                var count = await stream.ReadAsync(buffer, cancellationToken);
                if (count == 0)
                    break;
                if (kept.Length <= MostOutputBytes)
                    kept.Write(buffer, 0, count);
            }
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
