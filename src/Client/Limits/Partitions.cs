using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace Sluice.Limits;

internal static class Partitions
{
    private const int HashBytes = 12;

    /// <summary>
    /// The name of one partition's limit. Names are stored and shown, so a secret is hashed, as is what is no valid
    /// name.
    /// </summary>
    public static string Name(string limit, string? partition, bool isSecret)
    {
        if (string.IsNullOrEmpty(partition))
            return limit;
        if (!isSecret && MakesValidName(limit, partition))
            return $"{limit}:{partition}";

        var hash = SHA256.HashData(MemoryMarshal.AsBytes(partition.AsSpan()));
        return $"{limit}:{Convert.ToHexStringLower(hash, 0, HashBytes)}";
    }

    private static bool MakesValidName(string limit, string partition) =>
        limit.Length + partition.Length < Require.MaxNameLength && Require.IsUnicode(partition);
}
