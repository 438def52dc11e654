using System.Diagnostics;
using System.Globalization;
using System.Text;
using System.Text.Json;

namespace Sluice.Tests.Support;

/// <summary>
/// Tests that hold real processes to a time or a rate run alone, so that no others starve them of cores.
/// </summary>
[CollectionDefinition(nameof(Alone), DisableParallelization = true)]
public sealed class Alone;

internal sealed record Exit(int Code, string Output, string Errors)
{
    public List<JsonElement> Lines =>
        [.. Output.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => JsonElement.Parse(line))];

    public Exit Expect(int code)
    {
        Assert.True(
            Code == code,
            $"Exit code {Code}, not {code}.\n{Errors}\n{Output[..Math.Min(Output.Length, 2000)]}"
        );
        return this;
    }
}

/// <summary>A process that a test started. Disposal ends it.</summary>
internal sealed class Child : IAsyncDisposable
{
    private readonly Process _process;
    private readonly StringBuilder _output = new();
    private readonly StringBuilder _errors = new();

    public Child(
        string program,
        IEnumerable<string> arguments,
        string? folder = null,
        IReadOnlyDictionary<string, string>? environment = null,
        string? input = null
    )
    {
        var start = new ProcessStartInfo(program, arguments)
        {
            WorkingDirectory = folder,
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            StandardOutputEncoding = Encoding.UTF8,

            // These processes end before profiling their code could pay.
            Environment = { ["DOTNET_TieredPGO"] = "0" },
        };
        foreach (var (name, value) in environment ?? new Dictionary<string, string>())
            start.Environment[name] = value;
        _process = Process.Start(start)!;
        _process.OutputDataReceived += (_, line) => Keep(_output, line.Data);
        _process.ErrorDataReceived += (_, line) => Keep(_errors, line.Data);
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
        _process.StandardInput.Write(input);
        _process.StandardInput.Close();
    }

    public static string SluiceDll { get; } = Repository.Built("src/Cli", "Sluice.Cli");

    /// <summary>
    /// Ctrl-C, unless the tests were started in the background, where a shell has them and their children ignore it.
    /// </summary>
    public static string Interrupt { get; } =
        File.Exists("/proc/self/status")
        && File.ReadLines("/proc/self/status")
            .Any(line => line.Split('\t') is ["SigIgn:", var mask] && (Convert.ToUInt64(mask, 16) & 2) != 0)
            ? "TERM"
            : "INT";

    public int Id => _process.Id;

    public bool HasExited => _process.HasExited;

    public string Text => Read(_output) + Read(_errors);

    public static Child Sluice(TempFolder folder, params string[] arguments) =>
        new("dotnet", [SluiceDll, .. arguments], folder.Path);

    public static Child Caller(params string[] arguments) =>
        new("dotnet", [Repository.Built("tests/Caller", "Caller"), .. arguments]);

    public static Task<Exit> RunSluiceAsync(TempFolder folder, params string[] arguments) =>
        Sluice(folder, arguments).RunAsync();

    public async Task<Exit> RunAsync(TimeSpan? patience = null)
    {
        await using (this)
            return await ExitAsync(patience);
    }

    public async Task<Exit> ExitAsync(TimeSpan? patience = null)
    {
        await _process
            .WaitForExitAsync()
            .WaitAsync(patience ?? Patience)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Assert.True(HasExited, $"The process has not ended.\n{Read(_errors)}");
        return new(_process.ExitCode, Read(_output), Read(_errors));
    }

    public Task SaysAsync(string text) =>
        Until(() =>
        {
            var exited = HasExited;
            if (exited)
                _process.WaitForExit();
            var said = Text.Contains(text, StringComparison.Ordinal);
            Assert.True(said || !exited, $"The process ended without saying '{text}'.\n{Text}");
            return said;
        });

    /// <summary>Sends a POSIX signal, such as INT or STOP.</summary>
    public async Task SignalAsync(string signal)
    {
        Skip.Unless(!OperatingSystem.IsWindows(), "This test sends POSIX signals.");
        if (!HasExited)
            await new Child("sh", ["-c", $"kill -{signal} {Id.ToString(CultureInfo.InvariantCulture)}"]).RunAsync();
    }

    public Task KillAsync()
    {
        _process.Kill();
        return _process.WaitForExitAsync();
    }

    public async ValueTask DisposeAsync()
    {
        _process.Kill(entireProcessTree: true);
        await _process.WaitForExitAsync().Soon();
        _process.Dispose();
    }

    private static void Keep(StringBuilder text, string? line)
    {
        lock (text)
            text.Append(line is null ? "" : line + "\n");
    }

    private static string Read(StringBuilder text)
    {
        lock (text)
            return text.ToString();
    }
}
