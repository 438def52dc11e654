using System.Globalization;

namespace Sluice.Cli;

/// <summary>
/// Messages for the person at the terminal. They go to standard error, so that standard output holds only results.
/// </summary>
internal static class Terminal
{
    public static void Say(string message) => Console.Error.WriteLine($"sluice: {Printable(message)}");

    /// <summary>Text from files and servers must not steer the terminal.</summary>
    public static string Printable(string text) => string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));

    public static string Number(long number) => number.ToString("N0", CultureInfo.InvariantCulture);

    public static string Count(long count, string noun) => $"{Number(count)} {noun}{(count == 1 ? "" : "s")}";
}
