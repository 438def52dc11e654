namespace Sluice;

internal static class TimeZones
{
    /// <summary>Finds a zone by its IANA name, such as <c>Europe/Paris</c>. On Unix the name becomes a path, so it is checked first.</summary>
    public static TimeZoneInfo? Find(string name) =>
        name.Length <= 64
        && name is [not '/', ..]
        && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '/' or '_' or '-' or '+' or ' ')
        && TimeZoneInfo.TryFindSystemTimeZoneById(name, out var zone)
            ? zone
            : null;
}
