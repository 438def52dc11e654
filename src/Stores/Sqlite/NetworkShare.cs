using Microsoft.Extensions.Logging;

namespace Sluice.Storage;

/// <summary>
/// Warns of a data folder on a network share. A lock there may hold on one machine only, which no test from that
/// machine can show, and SQLite's write-ahead log needs memory that all of its users share.
/// </summary>
internal static partial class NetworkShare
{
    /// <summary>Parts of the names of remote file systems, for those that .NET does not take for one.</summary>
    private static readonly string[] RemoteFormats =
    [
        "nfs",
        "smb",
        "cifs",
        "ceph",
        "gluster",
        "lustre",
        "sshfs",
        "s3fs",
        "gcsfuse",
        "blobfuse",
        "rclone",
        "juicefs",
    ];

    public static void WarnIfOn(string folder, ILogger logger)
    {
        if (FindFormat(folder) is { } format)
            FolderIsShared(logger, folder, format);
    }

    public static bool IsRemote(DriveType type, string format) =>
        type == DriveType.Network || RemoteFormats.Any(remote => format.Contains(remote, StringComparison.Ordinal));

    /// <returns>The share's file system; null for a local folder, or if that cannot be told.</returns>
    private static string? FindFormat(string folder)
    {
        if (OperatingSystem.IsWindows() && Uri.TryCreate(folder, UriKind.Absolute, out var uri) && uri.IsUnc)
            return "UNC";

        try
        {
            var drive = new DriveInfo(folder);
            return IsRemote(drive.DriveType, drive.DriveFormat) ? drive.DriveFormat : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return null;
        }
    }

    [LoggerMessage(
        LogLevel.Warning,
        "The data folder {Folder} is on a network share ({Format}), where its lock may not keep other machines out, "
            + "and the store can be damaged. Name a folder on a local disk (--data, or the setting Sluice:Data), "
            + "or use a shared store (Sluice:Redis or Sluice:Azure)."
    )]
    private static partial void FolderIsShared(ILogger logger, string folder, string format);
}
