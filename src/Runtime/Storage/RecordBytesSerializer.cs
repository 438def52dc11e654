using Orleans.Storage;

namespace Sluice.Storage;

/// <summary>
/// Lets Sluice's records through as the bytes that they already are, where Sluice chooses the provider's serializer.
/// </summary>
internal sealed class RecordBytesSerializer(IGrainStorageSerializer fallback) : IGrainStorageSerializer
{
    public BinaryData Serialize<T>(T? input) =>
        input is RecordBytes { Bytes: { } bytes } ? new(bytes) : fallback.Serialize(input);

    public T? Deserialize<T>(BinaryData input)
    {
        if (typeof(T) != typeof(RecordBytes))
            return fallback.Deserialize<T>(input);

        object record = new RecordBytes { Bytes = input.ToArray() };
        return (T)record;
    }
}
