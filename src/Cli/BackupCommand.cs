using System.CommandLine;
using Sluice.Storage;

namespace Sluice.Cli;

/// <summary><c>sluice backup</c>.</summary>
internal sealed class BackupCommand : Command
{
    private readonly Argument<string> _target = new("DIR")
    {
        Description = "A new folder. It becomes a data folder: to restore, use it as one.",
    };

    public BackupCommand()
        : base("backup", "Copy a data folder as it is at one moment, also while it is in use.")
    {
        Add(_target);
        Add(Session.Data);
        SetAction(Run);
    }

    private static bool HoldsStore(string folder) =>
        Directory.Exists(folder)
        && Directory
            .EnumerateFiles(folder, SqliteDatabase.FileName + "*")
            .Any(file => !file.EndsWith(".partial", StringComparison.Ordinal));

    private int Run(ParseResult parsed)
    {
        var data = parsed.GetValue(Session.Data) ?? Environment.GetEnvironmentVariable("Sluice__Data") ?? ".sluice";
        var source = Path.GetFullPath(data);
        var target = Path.GetFullPath(parsed.GetRequiredValue(_target));
        if (!File.Exists(Path.Combine(source, SqliteDatabase.FileName)))
            throw new ArgumentException($"{source} is not a data folder. Name one with --data.");
        if (HoldsStore(target))
            throw new ArgumentException($"{target} holds a store already. Name a new folder.");

        using var folder = new DataFolder(target);
        SqliteDatabase.Copy(source, folder);
        Terminal.Say($"{source} is backed up in {target}.");
        return ExitCode.Success;
    }
}
