using System.CommandLine;
using Sluice.Storage;

namespace Sluice.Cli;

/// <summary><c>sluice schema</c>.</summary>
internal sealed class SchemaCommand : Command
{
    private readonly Option<string?> _role = Flags.Text("--role", "NAME", "Also let this role use the schema.");

    public SchemaCommand()
        : base("schema", "Print the SQL that makes or upgrades the schema in PostgreSQL. It is safe to run again.")
    {
        Add(_role);
        SetAction(Run);
    }

    private int Run(ParseResult parsed)
    {
        Console.Out.Write(PostgresSchema.Script(parsed.GetValue(_role)));
        return ExitCode.Success;
    }
}
