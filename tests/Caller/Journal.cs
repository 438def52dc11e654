using System.Diagnostics;
using System.Text;

namespace Caller;

/// <summary>
/// What one process saw, a line for each event, with the machine's monotonic clock. Lines are written at once, since it
/// may be killed.
/// </summary>
internal sealed class Journal(string folder, string name)
{
    private readonly FileStream _file = new(
        Path.Combine(folder, $"{name}-{Environment.ProcessId}.journal"),
        FileMode.Append,
        FileAccess.Write,
        FileShare.Read,
        bufferSize: 0
    );

    public static long Now => Stopwatch.GetTimestamp();

    public void Write(FormattableString what, long? at = null)
    {
        lock (_file)
            _file.Write(Encoding.UTF8.GetBytes($"{at ?? Now} {name} {FormattableString.Invariant(what)}\n"));
    }
}
