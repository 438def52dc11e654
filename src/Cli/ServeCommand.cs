using System.CommandLine;
using Sluice.Server;

namespace Sluice.Cli;

/// <summary><c>sluice serve</c>. The server reads its own flags; they are declared here for the help.</summary>
internal sealed class ServeCommand : Command
{
    public const string Word = "serve";

    public ServeCommand()
        : base(
            Word,
            "Run a server: one durable node, or a silo of a cluster. Each flag is also a setting under Sluice:."
        )
    {
        foreach (var flag in ServerFlags.All)
        {
            if (flag.Value is null)
                Add(Flags.Switch(flag.Name, flag.Description));
            else
                Add(Flags.Text(flag.Name, flag.Value, flag.Description));
        }
    }
}
