using System.Net;
using System.Net.Sockets;

namespace Sluice.Tests.Support;

/// <summary>
/// The outside programs that some tests need. A missing one skips its tests, except in CI, where it fails them.
/// </summary>
internal static class Services
{
    private static int _lastPort = 20_000 + (Environment.ProcessId % 40 * 200);

    public static string Azurite =>
        Need(
            Path.Combine(Repository.Root, "deploy", "node_modules", "azurite", "dist", "src", "table", "main.js")
                is var path
            && File.Exists(path)
                ? path
                : null,
            "Azurite (npm install --prefix deploy)"
        );

    public static string Find(string program) =>
        Need(
            $"{Environment.GetEnvironmentVariable("PATH")}{Path.PathSeparator}/usr/sbin"
                .Split(Path.PathSeparator)
                .SelectMany(folder => (string[])[Path.Combine(folder, program), Path.Combine(folder, program + ".exe")])
                .FirstOrDefault(File.Exists),
            program
        );

    /// <summary>For a test that makes namespaces of its own, which takes Linux and root.</summary>
    public static void NeedRoot() =>
        Need(OperatingSystem.IsLinux() && Environment.IsPrivilegedProcess ? "" : null, "Root on Linux");

    /// <summary>A free port below the range that outgoing connections take theirs from.</summary>
    public static int FreePort()
    {
        while (true)
        {
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, Interlocked.Increment(ref _lastPort));
                listener.Start();
                return ((IPEndPoint)listener.LocalEndpoint).Port;
            }
            catch (SocketException) { }
        }
    }

    private static string Need(string? path, string name)
    {
        if (path is null && Environment.GetEnvironmentVariable("CI") == "true")
            Assert.Fail($"{name} is needed, and is not here.");
        Skip.Unless(path is not null, $"{name} is needed, and is not here.");
        return path!;
    }
}
