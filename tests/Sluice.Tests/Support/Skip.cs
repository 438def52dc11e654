using System.Collections.Concurrent;

namespace Sluice.Tests.Support;

/// <summary>
/// Skips a test. <c>dotnet test</c> hides the reasons of skips, so each is also printed once as a diagnostic.
/// </summary>
internal static class Skip
{
    private static readonly ConcurrentDictionary<string, bool> Printed = new();

    public static void Unless(bool canRun, string reason)
    {
        if (!canRun && Printed.TryAdd(reason, true))
            TestContext.Current.SendDiagnosticMessage($"Skipping tests. {reason}");
        Assert.SkipUnless(canRun, reason);
    }
}
