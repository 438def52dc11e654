using System.CommandLine;
using Sluice.Storage;

namespace Sluice.Cli.Migration;

/// <summary><c>sluice migrate</c>.</summary>
internal sealed class MigrateCommand : Command
{
    private static readonly TimeSpan ProgressInterval = TimeSpan.FromSeconds(2);

    private readonly StoreFlag[] _sources =
    [
        new(StoreKind.Embedded, Flags.Text("--data", "DIR", "Copy from this data folder.")),
        new(StoreKind.Postgres, Flags.Text("--postgres", "CONNECTION", "Copy from PostgreSQL.")),
        new(StoreKind.Redis, Flags.Text("--redis", "CONNECTION", "Copy from Redis.")),
        new(StoreKind.Azure, Flags.Text("--azure", "CONNECTION", "Copy from Azure Table Storage.")),
    ];
    private readonly StoreFlag[] _targets =
    [
        new(StoreKind.Postgres, Flags.Text("--to-postgres", "CONNECTION", "Copy to PostgreSQL.")),
        new(StoreKind.Redis, Flags.Text("--to-redis", "CONNECTION", "Copy to Redis.")),
        new(StoreKind.Azure, Flags.Text("--to-azure", "CONNECTION", "Copy to Azure Table Storage.")),
    ];
    private readonly Option<string?> _cluster = Flags.Text("--cluster-id", "ID", "The cluster's id. Default: sluice");
    private readonly Option<string?> _toCluster = Flags.Text(
        "--to-cluster-id",
        "ID",
        "Its id in the target. Default: the same"
    );
    private readonly Option<bool> _startOver = Flags.Switch(
        "--start-over",
        "First delete an unfinished copy that the target holds."
    );
    private readonly Option<bool> _leaveBehind = Flags.Switch(
        "--leave-behind",
        "Go on without what cannot be copied, and name it."
    );

    public MigrateCommand()
        : base("migrate", "Copy a stopped store into an empty one, and verify the copy.")
    {
        foreach (var flag in _sources.Concat(_targets))
            Add(flag.Option);
        Add(_cluster);
        Add(_toCluster);
        Add(_startOver);
        Add(_leaveBehind);

        // The usual message quotes the stray word, which here may hold a password.
        TreatUnmatchedTokensAsErrors = false;
        SetAction(RunAsync);
    }

    private static StoreFlag Choose(ParseResult parsed, StoreFlag[] flags, string side)
    {
        if (Array.FindAll(flags, flag => parsed.GetValue(flag.Option) is not null) is [var only])
            return only;

        var names = string.Join(", ", flags.Select(flag => flag.Option.Name));
        throw new ArgumentException($"Name the {side} with exactly one of {names}.");
    }

    private static async Task<ISourceStore> OpenSourceAsync(ParseResult parsed, StoreFlag flag, string cluster)
    {
        if (flag.Kind == StoreKind.Embedded)
            return Stores.OpenFolder(flag.ValueIn(parsed));
        return await flag.OpenAsync(parsed, cluster);
    }

    private async Task<int> RunAsync(ParseResult parsed)
    {
        RefuseStrayWords(parsed);
        var from = Choose(parsed, _sources, "source");
        var to = Choose(parsed, _targets, "target");
        var cluster = parsed.GetValue(_cluster)
            ?? Environment.GetEnvironmentVariable("Sluice__ClusterId")
            ?? SluiceClientOptions.DefaultClusterId;
        var toCluster = parsed.GetValue(_toCluster) ?? cluster;

        var isOneStore = from.Kind == to.Kind && from.ValueIn(parsed) == to.ValueIn(parsed);
        if (isOneStore && cluster == toCluster)
            throw new ArgumentException("The source and the target are the same.");

        using var interruption = new Interruption();
        await using var source = await OpenSourceAsync(parsed, from, cluster);
        await using var target = await to.OpenAsync(parsed, toCluster);
        var progress = new MigrationProgress(Terminal.Say, ProgressInterval);
        var migration = new StoreMigration(source, target, progress, interruption.Token)
        {
            StartsOver = parsed.GetValue(_startOver),
            LeavesBehind = parsed.GetValue(_leaveBehind),
        };

        var copied = await migration.RunAsync();
        Terminal.Say(
            $"Copied and verified {copied}. Start the cluster '{toCluster}' on {target.Description}, "
                + "and no silo on the source."
        );
        return ExitCode.Success;
    }

    private void RefuseStrayWords(ParseResult parsed)
    {
        if (parsed.UnmatchedTokens is not [var word, ..])
            return;

        var name = word.Split('=', ':')[0];
        if (name.StartsWith("--", StringComparison.Ordinal))
            throw new ArgumentException(Mistakes.Stray(this, name));
        throw new ArgumentException("A value has no flag before it. Put quotes around a connection that has spaces.");
    }

    private sealed record StoreFlag(StoreKind Kind, Option<string?> Option)
    {
        public string ValueIn(ParseResult parsed) => parsed.GetValue(Option) ?? "";

        public Task<ITargetStore> OpenAsync(ParseResult parsed, string cluster) =>
            Stores.OpenAsync(Kind, Option.Name, ValueIn(parsed), cluster);
    }
}
