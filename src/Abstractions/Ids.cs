using System.Security.Cryptography;

namespace Sluice;

internal static class Ids
{
    private const int Size = 16;

    [ThreadStatic]
    private static byte[]? _random;

    [ThreadStatic]
    private static int _left;

    /// <summary>A random id. <see cref="Guid.NewGuid"/> makes a system call for each, which was a tenth of the cost of a lock.</summary>
    public static Guid New()
    {
        if (_left == 0)
        {
            RandomNumberGenerator.Fill(_random ??= new byte[256 * Size]);
            _left = _random.Length;
        }

        return new(_random.AsSpan(_left -= Size, Size));
    }
}
