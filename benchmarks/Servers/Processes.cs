using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Sluice.Benchmarks;

/// <summary>Runs programs in a temporary folder. Disposing ends them all, and deletes the folder.</summary>
internal sealed class Processes : IAsyncDisposable
{
    private const string PostgresVersions = "/usr/lib/postgresql";

    private readonly ConcurrentQueue<Process> _started = [];
    private int _lastPort = 28_000;

    public string Folder { get; } = Directory.CreateTempSubdirectory("sluice-benchmarks-").FullName;

    public static string Find(string program)
    {
        List<string> folders = [.. $"{Environment.GetEnvironmentVariable("PATH")}:/usr/sbin".Split(':')];
        if (Directory.Exists(PostgresVersions))
            folders.AddRange(Directory.GetDirectories(PostgresVersions).Select(version => version + "/bin"));

        return folders.Select(folder => Path.Combine(folder, program)).FirstOrDefault(File.Exists)
            ?? throw new BenchmarkException(
                $"{program} is not installed. "
                    + "The benchmarks need Linux, Node.js, and Debian's redis-server, postgresql and nginx-light."
            );
    }

    public Process Start(params string[] command)
    {
        var start = new ProcessStartInfo(Find(command[0]), command[1..])
        {
            WorkingDirectory = Folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        var process = Process.Start(start)!;
        _started.Enqueue(process);
        return process;
    }

    /// <summary>Runs a program to its end, and gives its output.</summary>
    public async Task<string> RunAsync(params string[] command)
    {
        var process = Start(command);
        var output = process.StandardOutput.ReadToEndAsync();
        var errors = process.StandardError.ReadToEndAsync();
        await process.WaitForExitAsync();

        if (process.ExitCode != 0)
            throw new BenchmarkException($"{string.Join(' ', command)} failed: {await errors}{await output}");
        return await output;
    }

    /// <summary>Starts a program, and waits until it listens on the port.</summary>
    public async Task<Process> ServeAsync(int port, params string[] command)
    {
        var process = Start(command);

        // A program whose output is not read blocks once the pipe is full.
        _ = process.StandardOutput.ReadToEndAsync();
        var errors = process.StandardError.ReadToEndAsync();
        for (var tries = 0; tries < 600 && !process.HasExited; tries++)
        {
            using var probe = new TcpClient();
            var connecting = await Task.WhenAny(probe.ConnectAsync(IPAddress.Loopback, port));
            if (connecting.IsCompletedSuccessfully)
                return process;
            await Task.Delay(50);
        }

        throw new BenchmarkException($"{command[0]} did not start. {(process.HasExited ? await errors : "")}");
    }

    public int FreePort()
    {
        while (true)
        {
            _lastPort++;
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, _lastPort);
                listener.Start();
                return _lastPort;
            }
            catch (SocketException) { }
        }
    }

    public async ValueTask DisposeAsync()
    {
        // After SIGTERM, a benchmark may still be starting more.
        while (_started.TryDequeue(out var process))
        {
            process.Kill(entireProcessTree: true);
            await process.WaitForExitAsync();
        }

        Directory.Delete(Folder, recursive: true);
    }
}
