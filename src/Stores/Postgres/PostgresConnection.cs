using Npgsql;

namespace Sluice.Storage;

/// <summary>
/// Reads a connection string. No message of this class holds any part of one but its host and database.
/// </summary>
internal static class PostgresConnection
{
    /// <summary>Two write, two read, and the rest serve membership, reminders and the outbox.</summary>
    private const int Connections = 6;

    private const int ConnectSeconds = 3;
    private const int DefaultPort = 5432;

    /// <summary>The parameters of a URL that libpq and Npgsql name differently.</summary>
    private static readonly Dictionary<string, string> Keywords = new()
    {
        ["user"] = "Username",
        ["dbname"] = "Database",
        ["sslmode"] = "SSL Mode",
        ["sslrootcert"] = "Root Certificate",
        ["sslcert"] = "SSL Certificate",
        ["sslkey"] = "SSL Key",
        ["sslpassword"] = "SSL Password",
        ["connect_timeout"] = "Timeout",
        ["application_name"] = "Application Name",
        ["channel_binding"] = "Channel Binding",
        ["target_session_attrs"] = "Target Session Attributes",
    };

    /// <param name="text">Npgsql's keywords, or a <c>postgres://</c> URL.</param>
    /// <param name="setting">What gave it, for messages.</param>
    /// <exception cref="ArgumentException">It cannot be read.</exception>
    public static NpgsqlConnectionStringBuilder Parse(string text, string setting)
    {
        try
        {
            var connection = IsUrl(text) ? FromUrl(text) : new NpgsqlConnectionStringBuilder(text);

            // A password that was written into the host would be shown in messages.
            if (connection.Host is { Length: > 0 } host && !host.Contains('@', StringComparison.Ordinal))
                return WithDefaults(connection);
        }
        catch (Exception error) when (IsUnreadable(error))
        {
            // Its message may quote the setting.
        }

        throw new ArgumentException(
            $"{setting} cannot be read. Write it like Host=localhost;Database=shop;Username=app;Password=PASSWORD, "
                + "or postgres://app:PASSWORD@localhost/shop, where a password's punctuation is percent-encoded."
        );
    }

    public static string Describe(string connectionString)
    {
        var connection = new NpgsqlConnectionStringBuilder(connectionString);
        var namesPorts = connection.Host?.Contains(',', StringComparison.Ordinal) == true;
        var server = namesPorts ? connection.Host : $"{connection.Host}:{connection.Port}";
        return $"PostgreSQL at {server}/{connection.Database ?? connection.Username}";
    }

    private static bool IsUnreadable(Exception error) =>
        error
            is ArgumentException
                or FormatException
                or KeyNotFoundException
                or InvalidCastException
                or OverflowException;

    private static bool IsUrl(string text) =>
        text.StartsWith("postgres://", StringComparison.OrdinalIgnoreCase)
        || text.StartsWith("postgresql://", StringComparison.OrdinalIgnoreCase);

    private static NpgsqlConnectionStringBuilder FromUrl(string text)
    {
        // With a '/', '?' or '#' in a password, the URL's parts would be pieces of that password.
        var url = new Uri(text);
        if (url.Fragment.Length > 0 || url.PathAndQuery.Contains('@', StringComparison.Ordinal))
            throw new FormatException();

        var connection = new NpgsqlConnectionStringBuilder
        {
            Host = url.IdnHost,
            Port = url.Port > 0 ? url.Port : DefaultPort,
        };
        if (url.AbsolutePath is ['/', _, ..])
            connection.Database = Uri.UnescapeDataString(url.AbsolutePath[1..]);

        var credentials = url.UserInfo.Split(':', 2);
        if (credentials[0].Length > 0)
            connection.Username = Uri.UnescapeDataString(credentials[0]);
        if (credentials is [_, var password])
            connection.Password = Uri.UnescapeDataString(password);

        foreach (var parameter in url.Query.TrimStart('?').Split('&', StringSplitOptions.RemoveEmptyEntries))
            SetParameter(connection, parameter);
        return connection;
    }

    private static void SetParameter(NpgsqlConnectionStringBuilder connection, string parameter)
    {
        if (parameter.Split('=', 2) is not [var name, var escaped])
            throw new FormatException();

        var value = Uri.UnescapeDataString(escaped);
        if (name == "sslmode")
            value = value.Replace("-", "", StringComparison.Ordinal);
        connection[Keywords.GetValueOrDefault(name) ?? Uri.UnescapeDataString(name)] = value;
    }

    private static NpgsqlConnectionStringBuilder WithDefaults(NpgsqlConnectionStringBuilder connection)
    {
        var stated = connection.Keys.ToHashSet(StringComparer.OrdinalIgnoreCase);
        void Default(string keyword, object value)
        {
            if (!stated.Contains(keyword))
                connection[keyword] = value;
        }

        Default("Maximum Pool Size", Math.Max(Connections, connection.MinPoolSize));
        Default("Timeout", ConnectSeconds);
        Default("Application Name", "sluice");

        // Without Kerberos' library, each try to encrypt with it prints an error.
        Default("GSS Encryption Mode", nameof(GssEncryptionMode.Disable));

        // Of several servers, only the primary will do.
        if (connection.Host!.Contains(',', StringComparison.Ordinal))
            Default("Target Session Attributes", "primary");

        // No statement changes its session, and none belongs to a caller's ambient transaction.
        connection.NoResetOnClose = true;
        connection.Enlist = false;
        return connection;
    }
}
