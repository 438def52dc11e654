using Npgsql;

namespace Sluice;

/// <summary>Gives Sluice an application's own connections to PostgreSQL, in place of a connection string.</summary>
public static class SluicePostgresExtensions
{
    /// <summary>
    /// Joins a cluster on this database. Sluice takes up to six connections, and does not dispose it.
    /// </summary>
    public static void UsePostgres(this SluiceOptions options, NpgsqlDataSource source)
    {
        ArgumentNullException.ThrowIfNull(source);
        options.UsePostgres(_ => source);
    }

    /// <summary>The same, with a data source that is among the application's services.</summary>
    public static void UsePostgres(this SluiceOptions options, Func<IServiceProvider, NpgsqlDataSource> find)
    {
        ArgumentNullException.ThrowIfNull(find);
        options.PostgresSource = find;
    }

    /// <summary>
    /// Finds a client's gateways in this database. Sluice takes one connection at a time, and does not dispose it.
    /// </summary>
    public static void UsePostgres(this SluiceClientOptions options, NpgsqlDataSource source)
    {
        ArgumentNullException.ThrowIfNull(source);
        options.UsePostgres(_ => source);
    }

    /// <summary>The same, with a data source that is among the application's services.</summary>
    public static void UsePostgres(this SluiceClientOptions options, Func<IServiceProvider, NpgsqlDataSource> find)
    {
        ArgumentNullException.ThrowIfNull(find);
        options.PostgresSource = find;
    }
}
