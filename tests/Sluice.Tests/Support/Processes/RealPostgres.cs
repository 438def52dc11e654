using Npgsql;

namespace Sluice.Tests.Support;

/// <summary>A PostgreSQL server of the test's own, whose role <c>app</c> has a password and may do anything.</summary>
internal sealed class RealPostgres : IAsyncDisposable
{
    public const string Password = "hunter2-of-app";

    private const string Versions = "/usr/lib/postgresql";

    private readonly TempFolder _folder = new();
    private readonly string[] _launcher;
    private readonly string[] _settings;
    private Child? _process;

    private RealPostgres(string host, string[] launcher, string[] settings)
    {
        Host = host;
        _launcher = launcher;
        _settings = settings;
    }

    public string Host { get; }

    public int Port { get; } = Services.FreePort();

    public string DataPath => _folder["data"];

    public string Connection => ConnectionTo("postgres");

    public string Url => $"postgres://app:{Password}@{Host}:{Port}/postgres";

    /// <summary>The server's first process. Each connection has another.</summary>
    public Child Process => _process ?? throw new InvalidOperationException("The server is not started.");

    /// <summary>What goes before a command of PostgreSQL's, which refuses to run as root.</summary>
    public static string[] AsItsUser =>
        Environment.IsPrivilegedProcess ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"] : [];

    /// <param name="settings">Each like <c>fsync=off</c>.</param>
    public static Task<RealPostgres> StartAsync(params string[] settings) => StartAsync("127.0.0.1", [], settings);

    /// <param name="host">The address that it binds.</param>
    /// <param name="launcher">What goes before its command, such as to run it in a network namespace.</param>
    /// <param name="settings">Each like <c>fsync=off</c>.</param>
    public static async Task<RealPostgres> StartAsync(string host, string[] launcher, string[] settings)
    {
        var server = new RealPostgres(host, launcher, settings);
        try
        {
            await server.InitializeAsync();
            await server.StartAgainAsync();
            return server;
        }
        catch
        {
            await server.DisposeAsync();
            throw;
        }
    }

    /// <summary>Debian keeps the server's programs off the path.</summary>
    public static string Program(string name)
    {
        var versions = Directory.Exists(Versions) ? Directory.GetDirectories(Versions).OrderDescending().ToArray() : [];
        return versions.Select(version => Path.Combine(version, "bin", name)).FirstOrDefault(File.Exists)
            ?? Services.Find(name);
    }

    /// <summary>Gives a folder to the user that the server runs as.</summary>
    public static async Task GiveAsync(string folder)
    {
        if (Environment.IsPrivilegedProcess)
            (await new Child("chown", ["-R", "postgres:", folder]).RunAsync()).Expect(0);
    }

    public string ConnectionTo(string database, string user = "app") =>
        $"Host={Host};Port={Port};Database={database};Username={user};Password={Password};GSS Encryption Mode=Disable";

    /// <summary>Runs SQL as <c>app</c>, and gives its first value.</summary>
    public async Task<object?> RunAsync(string sql, string database = "postgres")
    {
        await using var source = NpgsqlDataSource.Create(ConnectionTo(database));
        await using var command = source.CreateCommand(sql);
        return await command.ExecuteScalarAsync();
    }

    /// <summary>Makes an empty database, and gives its name.</summary>
    public async Task<string> NewDatabaseAsync()
    {
        var name = $"d{Guid.NewGuid():N}";
        await RunAsync($"CREATE DATABASE {name}");
        return name;
    }

    /// <summary>Starts a read-only server that follows this one.</summary>
    public async Task<RealPostgres> StartStandbyAsync()
    {
        var standby = new RealPostgres(Host, _launcher, []);
        try
        {
            await GiveAsync(standby._folder.Path);
            string[] flags = ["-D", standby.DataPath, "-R", "--no-sync", "--checkpoint=fast"];
            string[] command = [.. AsItsUser, Program("pg_basebackup"), .. flags, "-d", Url];
            (await new Child(command[0], command[1..], standby._folder.Path).RunAsync()).Expect(0);
            await standby.StartAgainAsync();
            return standby;
        }
        catch
        {
            await standby.DisposeAsync();
            throw;
        }
    }

    /// <summary>Signals the server's first process, and then each that it has started.</summary>
    public async Task SignalAllAsync(string signal)
    {
        await Process.SignalAsync(signal);
        var children = await File.ReadAllTextAsync($"/proc/{Process.Id}/task/{Process.Id}/children");
        await new Child("sh", ["-c", $"kill -{signal} {children}"]).RunAsync();
    }

    public async Task StartAgainAsync()
    {
        await StopAsync();
        string[] command =
        [
            .. _launcher,
            .. AsItsUser,
            Program("postgres"),
            .. (string[])["-D", DataPath, "-h", Host, "-p", $"{Port}", "-k", ""],
            .. _settings.SelectMany(setting => (string[])["-c", setting]),
        ];
        _process = new Child(command[0], command[1..], _folder.Path);
        await _process.SaysAsync("database system is ready to accept");
    }

    /// <summary>Ends it at once, with no checkpoint, so that the next start must recover from the log.</summary>
    public async Task StopAsync()
    {
        if (_process is null)
            return;
        if (!_process.HasExited)
        {
            await _process.SignalAsync("QUIT");
            await _process.ExitAsync();
        }

        await _process.DisposeAsync();
        _process = null;
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        _folder.Dispose();
    }

    private async Task InitializeAsync()
    {
        var initdb = Program("initdb");
        await File.WriteAllTextAsync(_folder["password"], Password);
        await GiveAsync(_folder.Path);

        string[] flags = ["-D", DataPath, "-U", "app", "--pwfile", _folder["password"], "-A", "scram-sha-256"];
        string[] command = [.. AsItsUser, initdb, .. flags, "--no-sync", "--no-locale", "-E", "UTF8"];
        (await new Child(command[0], command[1..], _folder.Path).RunAsync()).Expect(0);

        // Test hosts in network namespaces of their own are not on loopback.
        await File.AppendAllTextAsync(Path.Combine(DataPath, "pg_hba.conf"), "host all all samenet scram-sha-256\n");
    }
}
