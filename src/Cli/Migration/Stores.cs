using Microsoft.Extensions.Configuration;
using Sluice.Storage;

namespace Sluice.Cli.Migration;

/// <summary>Opens the stores that a migration's flags name.</summary>
internal static class Stores
{
    public static FolderSource OpenFolder(string path)
    {
        if (File.Exists(Path.Combine(path, SqliteDatabase.FileName)))
            return new FolderSource(Path.GetFullPath(path));

        // What is no folder may be a connection, with its password.
        var what = Directory.Exists(path) ? Path.GetFullPath(path) : "What --data names";
        throw new ArgumentException($"{what} is not a data folder: it has no {SqliteDatabase.FileName}.");
    }

    /// <exception cref="ArgumentException">The connection or the id cannot be read.</exception>
    public static async Task<ITargetStore> OpenAsync(StoreKind kind, string flag, string connection, string cluster)
    {
        var options = SluiceOptions.Read(new ConfigurationBuilder().Build(), read => read.ClusterId = cluster);
        try
        {
            if (kind == StoreKind.Postgres)
                return new PostgresContents(PostgresDatabase.Open(connection, cluster, flag));
            if (kind == StoreKind.Redis)
                return await RedisContents.OpenAsync(connection, cluster);

            options.Azure = connection;
            options.AzureClientId = Environment.GetEnvironmentVariable("Sluice__AzureClientId");
            return AzureContents.Open(options);
        }
        catch (ArgumentException error)
        {
            throw new ArgumentException(error.Message.Replace(kind.SettingAndFlag, flag, StringComparison.Ordinal));
        }
    }
}
