using System.Diagnostics;
using System.Globalization;

namespace Sluice.Benchmarks;

/// <summary>A process's memory in MB. Each is null once the process has ended.</summary>
internal static class Memory
{
    public static double? Resident(Process process) => Read(process, "VmRSS");

    public static double? Peak(Process process) => Read(process, "VmHWM");

    /// <summary>What is resident, without the files that it has mapped.</summary>
    public static double? Own(Process process) => Read(process, "RssAnon");

    private static double? Read(Process process, string field)
    {
        try
        {
            var status = File.ReadLines($"/proc/{process.Id}/status");
            var line = status.FirstOrDefault(line => line.StartsWith(field, StringComparison.Ordinal));
            if (line is null)
                return null;

            var kilobytes = line[(field.Length + 1)..^"kB".Length];
            return long.Parse(kilobytes, CultureInfo.InvariantCulture) * 1024 / 1e6;
        }
        catch (IOException)
        {
            return null;
        }
    }
}
