namespace Sluice.Jobs;

internal static class JsonErrors
{
    /// <summary>The parser's message less its position, which is one in a text that the user has not seen.</summary>
    public static string WithoutPosition(Exception error) => error.Message.Split(" LineNumber")[0];
}
