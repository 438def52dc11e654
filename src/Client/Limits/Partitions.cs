using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace Sluice.Limits;

internal static class Partitions
{
    /// <summary>The name of one partition's limit. Names are stored and shown, so a secret is hashed, as is what is no valid name.</summary>
    public static string Name(string limit, string? partition, bool isSecret) =>
        string.IsNullOrEmpty(partition) ? limit
        : !isSecret && limit.Length + partition.Length < Require.MaxNameLength && Require.IsUnicode(partition)
            ? $"{limit}:{partition}"
        : $"{limit}:{Convert.ToHexStringLower(SHA256.HashData(MemoryMarshal.AsBytes(partition.AsSpan())), 0, 12)}";
}
