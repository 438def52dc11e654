using Sluice.Storage;

namespace Sluice.Tests.Setup;

public sealed class DataFolderTests : IDisposable
{
    private const int NoLocksAvailable = 37;

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact, Quick]
    public void Folder_whose_file_system_has_no_locks_is_refused()
    {
        var error = Assert.Throws<SluiceException>(() => FolderLock.TryTake(_folder.Path, _ => NoLocksAvailable));
        Assert.Contains("no working locks", error.Message);
        Assert.Contains("--data", error.Message);
    }

    [Fact]
    public async Task Process_whose_runtime_takes_no_file_locks_is_still_kept_out()
    {
        using var held = new DataFolder(_folder[".sluice"]);
        Dictionary<string, string> environment = new() { ["DOTNET_SYSTEM_IO_DISABLEFILELOCKING"] = "1" };
        var exit = await new Child("dotnet", [Child.SluiceDll, "jobs", "list"], _folder.Path, environment).RunAsync();
        Assert.Contains($"in use by process {Environment.ProcessId}", exit.Errors);
    }

    [Theory, Quick]
    [InlineData(DriveType.Network, "NTFS", true)]
    [InlineData(DriveType.Unknown, "nfs4", true)]
    [InlineData(DriveType.Unknown, "fuse.sshfs", true)]
    [InlineData(DriveType.Fixed, "ext4", false)]
    [InlineData(DriveType.Unknown, "overlay", false)]
    public void Network_share_is_told_from_a_disk(DriveType type, string format, bool isRemote) =>
        Assert.Equal(isRemote, NetworkShare.IsRemote(type, format));
}
