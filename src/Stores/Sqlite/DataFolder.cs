using System.Diagnostics;
using System.Text.Json;
using Microsoft.Win32.SafeHandles;

namespace Sluice.Storage;

/// <summary>Who has a data folder, for whoever finds it taken.</summary>
internal sealed record FolderOwner(int ProcessId, string Program, string? Gateway = null, string? ClusterId = null);

/// <summary>
/// A data folder, held by this process. The operating system lets go of it when the process ends, however it ends.
/// </summary>
internal sealed class DataFolder : IDisposable
{
    private readonly SafeFileHandle _lock;

    /// <exception cref="DataFolderInUseException">Another process has it.</exception>
    /// <exception cref="SluiceException">It cannot be made, written or locked.</exception>
    public DataFolder(string path)
    {
        Path = path;
        try
        {
            Create(path);
            _lock = FolderLock.TryTake(path) ?? throw new DataFolderInUseException(path, ReadOwner());
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new SluiceException(
                $"Sluice cannot use the data folder {path}: {error.Message} "
                    + "Name a folder that it can write (--data, or the setting Sluice:Data).",
                error
            );
        }

        Announce(gateway: null, clusterId: null);
    }

    public string Path { get; }

    private string OwnerPath => System.IO.Path.Combine(Path, "owner.json");

    /// <summary>Leaves a note of this process, and of the gateway through which others can reach it.</summary>
    public void Announce(string? gateway, string? clusterId)
    {
        using var process = Process.GetCurrentProcess();

        try
        {
            // The serializer's first use would add some 30 ms to every start.
            using var file = new FileStream(OwnerPath, FileMode.Create, FileAccess.Write, FileShare.Read);
            using var json = new Utf8JsonWriter(file);
            json.WriteStartObject();
            json.WriteNumber(nameof(FolderOwner.ProcessId), process.Id);
            json.WriteString(nameof(FolderOwner.Program), process.ProcessName);
            json.WriteString(nameof(FolderOwner.Gateway), gateway);
            json.WriteString(nameof(FolderOwner.ClusterId), clusterId);
            json.WriteEndObject();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // The note is a courtesy. If the disk is full, the store will say so.
        }
    }

    public void Dispose() => _lock.Dispose();

    /// <summary>Jobs hold their inputs and results, so a new folder is for its owner's eyes only.</summary>
    private static void Create(string path)
    {
        if (OperatingSystem.IsWindows())
            Directory.CreateDirectory(path);
        else
            Directory.CreateDirectory(path, UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);
    }

    private FolderOwner? ReadOwner()
    {
        try
        {
            return JsonSerializer.Deserialize<FolderOwner>(File.ReadAllText(OwnerPath));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or JsonException)
        {
            return null;
        }
    }
}
