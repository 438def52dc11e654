using System.Globalization;
using System.Text;
using Npgsql;

namespace Sluice.Storage;

/// <summary>
/// The schema <c>sluice</c>, as numbered steps. A released step never changes, and a later one only adds, so that the
/// silos of an earlier release go on working beside it.
/// </summary>
internal static class PostgresSchema
{
    /// <summary>Silos that start together take turns under this advisory lock. It spells "sluice".</summary>
    private const long LockNumber = 0x736C75696365;

    private const string Beginning = """
        DO $begin$ BEGIN
            IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'sluice') THEN
                CREATE SCHEMA sluice;
            END IF;
            CREATE TABLE IF NOT EXISTS sluice.steps (step integer PRIMARY KEY);
        END $begin$;
        """;

    private const string MissingRights = """
        SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
        WHERE nspname = 'sluice' AND relkind = 'r' AND NOT (
            has_schema_privilege(pg_namespace.oid, 'USAGE')
            AND has_table_privilege(pg_class.oid, 'SELECT')
            AND (relname = 'steps' OR has_table_privilege(pg_class.oid, 'INSERT')
                AND has_table_privilege(pg_class.oid, 'UPDATE')
                AND has_table_privilege(pg_class.oid, 'DELETE')))
        ORDER BY relname
        """;

    private const string HasSteps = "SELECT 1 FROM pg_tables WHERE schemaname = 'sluice' AND tablename = 'steps'";

    private static readonly TimeSpan InstallTime = TimeSpan.FromSeconds(60);

    private static readonly string[] Steps =
    [
        .. typeof(PostgresSchema).Assembly.GetManifestResourceNames().Order(StringComparer.Ordinal).Select(Read),
    ];

    /// <summary>Makes or upgrades the schema. It can be run at any time, and any number of times.</summary>
    /// <param name="role">Who is to use the schema; null for only its owner.</param>
    /// <param name="steps">How many of the steps to take; null for all.</param>
    public static string Script(string? role = null, int? steps = null)
    {
        var script = new StringBuilder("BEGIN ISOLATION LEVEL READ COMMITTED;\n");
        script.Append(CultureInfo.InvariantCulture, $"SELECT pg_advisory_xact_lock({LockNumber});\n{Beginning}\n");
        foreach (var (i, step) in Steps.Take(steps ?? Steps.Length).Index())
            script.Append(Guarded(i + 1, step));
        if (role is not null)
            script.Append(Grants(role));
        return script.Append("\nCOMMIT;\n").ToString();
    }

    /// <summary>Makes whatever is missing.</summary>
    /// <exception cref="SluiceUnavailableException">Something is missing, and the role may not make it.</exception>
    public static async Task EnsureAsync(PostgresDatabase database, CancellationToken cancellationToken)
    {
        var forbidden = await database.QueryAsync(new Sql(MissingRights), row => row.GetString(0), cancellationToken);
        if (forbidden.Count > 0)
            throw await RefusalAsync(database, $"may not use the tables {string.Join(", ", forbidden)} in its schema");

        var taken = await CountStepsAsync(database, cancellationToken);
        if (taken >= Steps.Length)
            return;

        try
        {
            await database.ExecuteAsync(new Sql(Script()) { Timeout = InstallTime }, cancellationToken);
        }
        catch (PostgresException error) when (error.SqlState == PostgresErrorCodes.InsufficientPrivilege)
        {
            var lack =
                taken == 0 ? "make the schema 'sluice'" : $"upgrade its schema from step {taken} to {Steps.Length}";
            throw await RefusalAsync(database, $"may not {lack}");
        }
    }

    /// <returns>0 if there is no schema.</returns>
    public static async Task<int> CountStepsAsync(PostgresDatabase database, CancellationToken cancellationToken)
    {
        if (await database.QueryAsync(new Sql(HasSteps), _ => true, cancellationToken) is [])
            return 0;
        var steps = await database.QueryAsync(new Sql("SELECT FROM sluice.steps"), _ => true, cancellationToken);
        return steps.Count;
    }

    private static async Task<SluiceUnavailableException> RefusalAsync(PostgresDatabase database, string lack)
    {
        var role = (await database.QueryAsync(new Sql("SELECT current_user::text"), row => row.GetString(0)))[0];
        return database.Unusable(
            $"the role '{role}' {lack}. Have an administrator run what 'sluice schema --role {role}' prints"
        );
    }

    private static string Guarded(int number, string step) =>
        FormattableString.Invariant(
            $"""

            DO $step$ BEGIN IF NOT EXISTS (SELECT FROM sluice.steps WHERE step = {number}) THEN

            {step}
            INSERT INTO sluice.steps VALUES ({number});
            END IF; END $step$;

            """
        );

    private static string Grants(string role)
    {
        var quoted = $"\"{Require.Text(role, "role", 63).Replace("\"", "\"\"", StringComparison.Ordinal)}\"";
        return $"""

            GRANT USAGE ON SCHEMA sluice TO {quoted};
            GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA sluice TO {quoted};
            GRANT USAGE ON ALL SEQUENCES IN SCHEMA sluice TO {quoted};
            GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA sluice TO {quoted};

            """;
    }

    private static string Read(string resource)
    {
        using var reader = new StreamReader(typeof(PostgresSchema).Assembly.GetManifestResourceStream(resource)!);
        return reader.ReadToEnd().ReplaceLineEndings("\n");
    }
}
