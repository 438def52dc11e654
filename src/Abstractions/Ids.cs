using System.Security.Cryptography;

namespace Sluice;

internal static class Ids
{
    private const int Size = 16;
    private const int IdsPerFill = 256;

    [ThreadStatic]
    private static byte[]? _random;

    [ThreadStatic]
    private static int _left;

    /// <summary>
    /// A random id. <see cref="Guid.NewGuid"/> makes a system call for each, which was a tenth of the cost of a lock.
    /// </summary>
    public static Guid New()
    {
        if (_left == 0)
        {
            _random ??= new byte[IdsPerFill * Size];
            RandomNumberGenerator.Fill(_random);
            _left = _random.Length;
        }

        _left -= Size;
        return new Guid(_random.AsSpan(_left, Size));
    }
}
