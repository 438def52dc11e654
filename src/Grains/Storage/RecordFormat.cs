using System.Buffers;
using System.Buffers.Binary;
using System.IO.Hashing;
using Orleans.Serialization;
using Sluice.Cluster;
using Sluice.Upgrades;

namespace Sluice.Storage;

/// <summary>
/// What a provider is given to store. It has one field, so that the provider's own serializer has nothing to get wrong.
/// </summary>
[GenerateSerializer, Alias("sluice.record")]
internal sealed class RecordBytes
{
    [Id(0)]
    public byte[]? Bytes { get; set; }
}

/// <summary>A record whose format does not follow the cluster's level.</summary>
internal interface IOwnFormat
{
    byte Format { get; }
}

/// <summary>
/// A record's bytes: the format's version, a CRC-32 of the rest, and the value in Orleans' binary encoding. That
/// encoding numbers the fields of a positional record by their order, so a stored type may gain parameters at its end,
/// and never lose or reorder any.
/// </summary>
internal sealed class RecordFormat(Serializer serializer, ClusterLevel level)
{
    public const int MostBytes = 512 * 1024;

    private const int HeaderBytes = 5;

    [ThreadStatic]
    private static ArrayBufferWriter<byte>? _buffer;

    public byte[] Encode<T>(RecordKey key, T value)
    {
        var buffer = _buffer ??= new(4096);
        buffer.ResetWrittenCount();
        serializer.Serialize(value, buffer);
        var size = HeaderBytes + buffer.WrittenCount;
        if (size > MostBytes)
            throw new SluiceException($"The record of {key} would have {size} bytes; the most is {MostBytes}.");

        var bytes = GC.AllocateUninitializedArray<byte>(size);
        bytes[0] = value is IOwnFormat own ? own.Format : level.Format;
        BinaryPrimitives.WriteUInt32LittleEndian(bytes.AsSpan(1), Checksum(bytes[0], buffer.WrittenSpan));
        buffer.WrittenSpan.CopyTo(bytes.AsSpan(HeaderBytes));
        return bytes;
    }

    public T Decode<T>(RecordKey key, ReadOnlySpan<byte> bytes)
    {
        if (bytes is [> Formats.Newest, ..])
        {
            throw new StoredDataException(
                $"The record of {key} has format {bytes[0]}, but this Sluice reads up to format {Formats.Newest}. "
                    + "Upgrade Sluice. The record was left untouched."
            );
        }

        if (!IsIntact(bytes))
        {
            throw new StoredDataException(
                $"The record of {key} is damaged: its checksum does not match. "
                    + "Restore the store from a backup. The record was left untouched."
            );
        }

        // This comes before the value is used, so that no silo writes a record back without its new fields.
        if (bytes[0] == Formats.Newest)
            level.Raise();
        return serializer.Deserialize<T>(bytes[HeaderBytes..])!;
    }

    private static bool IsIntact(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length < HeaderBytes || bytes[0] < Formats.First)
            return false;
        return BinaryPrimitives.ReadUInt32LittleEndian(bytes[1..]) == Checksum(bytes[0], bytes[HeaderBytes..]);
    }

    /// <summary>It covers the format too, in a way that leaves that of the first as it was.</summary>
    private static uint Checksum(byte format, ReadOnlySpan<byte> value) =>
        Crc32.HashToUInt32(value) + format - Formats.First;
}
