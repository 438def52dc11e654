using System.Text.RegularExpressions;
using Npgsql;

namespace Sluice.Storage;

/// <summary>
/// Reads a connection string. No message of this class holds any part of one but its host and database.
/// </summary>
internal static partial class PostgresConnection
{
    /// <summary>Two write, two read, and the rest serve membership, reminders and the outbox.</summary>
    private const int Connections = 6;

    private const int ConnectSeconds = 3;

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
            // A secret that was read from a file often ends with a line break.
            text = text.Trim();
            var connection = IsUrl(text) ? FromUrl(text) : new NpgsqlConnectionStringBuilder(text);
            if (IsSafeToShow(connection))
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
        var server = connection.Host switch
        {
            var host when Uri.CheckHostName(host) == UriHostNameType.IPv6 => $"[{host}]:{connection.Port}",
            var host when host.AsSpan().ContainsAny(',', ':') => host,
            var host => $"{host}:{connection.Port}",
        };
        return $"PostgreSQL at {server}/{connection.Database ?? connection.Username}";
    }

    /// <summary>
    /// After a forgotten semicolon, or in libpq's form with spaces, the password is a part of another value.
    /// </summary>
    private static bool IsSafeToShow(NpgsqlConnectionStringBuilder connection)
    {
        var hasPlainHost = connection.Host is { Length: > 0 } host && !host.AsSpan().ContainsAny('@', '=');
        var others = connection.Keys.Where(keyword => !keyword.EndsWith("Password", StringComparison.Ordinal));
        return hasPlainHost && !others.Any(keyword => StrayPassword().IsMatch($"{connection[keyword]}"));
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
        var url = Url().Match(text);
        if (!url.Success)
            throw new FormatException();

        var connection = new NpgsqlConnectionStringBuilder();
        foreach (var keyword in (string[])["Username", "Password", "Host", "Port", "Database"])
        {
            if (url.Groups[keyword].Value is { Length: > 0 } value)
                connection[keyword] = Uri.UnescapeDataString(value);
        }

        if (url.Groups["Host"].Captures.Count > 1)
        {
            connection.Remove("Port");
            connection.Host = url.Groups["servers"].Value;
        }
        else if (connection.Host is ['[', .. var address, ']'])
        {
            connection.Host = address;
        }

        foreach (var parameter in url.Groups["query"].Value.Split('&', StringSplitOptions.RemoveEmptyEntries))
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

        // No statement changes its session, and none belongs to a caller's ambient transaction.
        connection.NoResetOnClose = true;
        connection.Enlist = false;
        return connection;
    }

    /// <summary>
    /// <see cref="Uri"/> cannot read several servers. An '@' is allowed only after the credentials: with a '/' or a '?'
    /// in a password, the other parts would be pieces of that password.
    /// </summary>
    [GeneratedRegex(
        """
            ^\w+://
            ( (?<Username>[^:@/?\#]*) (:(?<Password>[^@/?\#]*))? @ )?
            (?<servers> ( (?<Host>(?>\[[\w:.]+\]|[\w.%-]+)) (:(?<Port>\d+))? (,|(?=[/?]|$)) )* )
            ( / (?<Database>[^@?\#]*) )?
            ( \? (?<query>[^@\#]*) )?$
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture
    )]
    private static partial Regex Url();

    [GeneratedRegex(@"(password|pwd|psw)\s*=", RegexOptions.IgnoreCase)]
    private static partial Regex StrayPassword();
}
