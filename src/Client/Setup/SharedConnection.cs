using Microsoft.Extensions.Configuration;

namespace Sluice.Setup;

/// <summary>
/// <c>ConnectionStrings:sluice</c>. Unlike the settings under <c>Sluice</c>, a program may have had it for a purpose of
/// its own, so it never takes a program away from a store that it has.
/// </summary>
internal static class SharedConnection
{
    public const string Setting = "ConnectionStrings:sluice";
    public const string DefaultFolder = ".sluice";

    /// <summary>Null if it is absent or empty.</summary>
    public static string? Read(IConfiguration configuration) =>
        configuration[Setting] is { Length: > 0 } connection ? connection : null;

    public static string PassedOverFor(string folder) =>
        $"{Setting} is set but not used, because the data folder {folder} exists.";
}
