using Orleans.Storage;

namespace Sluice.Storage;

/// <summary>Lets Sluice's records through as the bytes that they already are, where Sluice chooses the provider's serializer.</summary>
internal sealed class RecordBytesSerializer(IGrainStorageSerializer fallback) : IGrainStorageSerializer
{
    public BinaryData Serialize<T>(T? input) =>
        input is RecordBytes { Bytes: { } bytes } ? new(bytes) : fallback.Serialize(input);

    public T? Deserialize<T>(BinaryData input) =>
        typeof(T) == typeof(RecordBytes)
            ? (T)(object)new RecordBytes { Bytes = input.ToArray() }
            : fallback.Deserialize<T>(input);
}
