using System.IO.Compression;
using System.Security.Cryptography;
using Microsoft.Data.Sqlite;
using Sluice.Storage;

namespace Sluice.Tests.Migration;

/// <summary>The data folder that 0.1.0 left in mid-work.</summary>
internal sealed class OldFolder : IDisposable
{
    private readonly TempFolder _folder = new();

    public OldFolder()
    {
        Path = Directory.CreateDirectory(_folder["old data #1"]).FullName;
        var stored = System.IO.Path.Combine(Repository.Root, "tests/Sluice.Tests/Storage/Stores/0.1.0.db.gz");
        using var packed = new GZipStream(File.OpenRead(stored), CompressionMode.Decompress);
        using var database = File.Create(Database);
        packed.CopyTo(database);
    }

    public string Path { get; }

    public string Database => System.IO.Path.Combine(Path, SqliteDatabase.FileName);

    /// <summary>The name and the hash of each file.</summary>
    public List<string> Files =>
        [
            .. Directory
                .GetFiles(Path)
                .Order(StringComparer.Ordinal)
                .Select(file => $"{file} {Convert.ToHexString(SHA256.HashData(File.ReadAllBytes(file)))}"),
        ];

    public SqliteConnection Open()
    {
        var connection = new SqliteConnection($"Data Source={Database};Pooling=False");
        connection.Open();
        return connection;
    }

    public void Run(string sql)
    {
        using var connection = Open();
        using var command = new SqliteCommand(sql, connection);
        command.ExecuteNonQuery();
    }

    /// <summary>As an application's own grains would.</summary>
    public void AddRecords(int count) =>
        Run(
            $"INSERT INTO records WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count}) "
                + "SELECT 'state', 'cart/' || i, 1, randomblob(9) FROM n"
        );

    public void Dispose() => _folder.Dispose();
}
