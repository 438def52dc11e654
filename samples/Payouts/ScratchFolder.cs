namespace Payouts;

/// <summary>A folder that is deleted afterwards, so that every run of the sample starts with full accounts.</summary>
internal sealed class ScratchFolder : IDisposable
{
    public string Path { get; } = Directory.CreateTempSubdirectory("sluice-payouts-").FullName;

    public void Dispose() => Directory.Delete(Path, recursive: true);
}
