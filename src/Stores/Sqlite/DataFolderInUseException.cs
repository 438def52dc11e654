using Sluice.Storage;

namespace Sluice;

/// <summary>Another process has the embedded store's folder.</summary>
public sealed class DataFolderInUseException : SluiceException
{
    internal DataFolderInUseException(string path, FolderOwner? owner)
        : base(
            $"The data folder {path} is in use by {(owner is null ? "another process" : $"process {owner.ProcessId} ({owner.Program})")}. "
                + "A data folder belongs to one process: stop that one, or name another folder (--data, or the setting Sluice:Data). "
                + (
                    owner?.Gateway is { } gateway
                        ? $"It is a server, whose gateway is {gateway}."
                        : "To share state between processes, run 'sluice serve' and connect them to it."
                )
        ) => Owner = owner;

    internal FolderOwner? Owner { get; }
}
