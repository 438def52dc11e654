namespace Sluice.Cluster;

/// <summary>The stored formats. A cluster's level is the newest one that all of its silos can read.</summary>
internal static class Formats
{
    /// <summary>That of 0.1.0.</summary>
    public const byte First = 1;

    /// <summary>That of this release.</summary>
    public const byte Newest = 2;
}
