namespace Sluice;

internal static class TimeZones
{
    private const int LongestName = 64;

    /// <summary>
    /// Finds a zone by its IANA name, such as <c>Europe/Paris</c>. On Unix the name becomes a path, so it is checked
    /// first.
    /// </summary>
    public static TimeZoneInfo? Find(string name)
    {
        if (!IsSafeAsPath(name))
            return null;

        return TimeZoneInfo.TryFindSystemTimeZoneById(name, out var zone) ? zone : null;
    }

    private static bool IsSafeAsPath(string name) =>
        name.Length is > 0 and <= LongestName && !name.StartsWith('/') && name.All(IsNameCharacter);

    private static bool IsNameCharacter(char c) => char.IsAsciiLetterOrDigit(c) || c is '/' or '_' or '-' or '+' or ' ';
}
