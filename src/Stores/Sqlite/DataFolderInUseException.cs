using Sluice.Storage;

namespace Sluice;

/// <summary>Another process has the embedded store's folder.</summary>
public sealed class DataFolderInUseException : SluiceException
{
    internal DataFolderInUseException(string path, FolderOwner? owner)
        : base(Describe(path, owner)) => Owner = owner;

    internal FolderOwner? Owner { get; }

    private static string Describe(string path, FolderOwner? owner)
    {
        var who = owner is null ? "another process" : $"process {owner.ProcessId} ({owner.Program})";
        var howToShare = owner?.Gateway is { } gateway
            ? $"It is a server, whose gateway is {gateway}."
            : "To share state between processes, run 'sluice serve' and connect them to it.";
        return $"The data folder {path} is in use by {who}. "
            + "A data folder belongs to one process: stop that one, or name another folder "
            + $"(--data, or the setting Sluice:Data). {howToShare}";
    }
}
