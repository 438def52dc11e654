using Sluice.Storage;

namespace Sluice.Tests.Postgres;

[Quick]
public sealed class ConnectionStringTests
{
    [Theory]
    [InlineData("postgres://app:secret@db/shop", "db:5432/shop", "secret")]
    [InlineData("postgresql://app:s%40%2F%3B%27@db.example:6432/my%20shop\n", "db.example:6432/my shop", "s@/;'")]
    [InlineData("postgres://app:a:b;c=d@[::1]:6432/shop", "[::1]:6432/shop", "a:b;c=d")]
    [InlineData("postgres://app:secret@one:1,two/shop", "one:1,two/shop", "secret")]
    [InlineData("postgres:///shop?host=/run/postgresql&password=secret", "/run/postgresql:5432/shop", "secret")]
    [InlineData("postgres://app@db?sslmode=verify-full&connect_timeout=9", "db:5432/app", null)]
    [InlineData("Host=db:6432;Database=shop;Password='a;password=b'", "db:6432/shop", "a;password=b")]
    public void Connection_is_read_and_described_without_its_password(string text, string place, string? password)
    {
        var connection = PostgresConnection.Parse(text, "--postgres");

        Assert.Equal(password, connection.Password);
        Assert.Equal($"PostgreSQL at {place}", PostgresConnection.Describe(connection.ConnectionString));
    }

    [Theory]
    [InlineData("host=db dbname=shop user=app password=secret")]
    [InlineData("Host=db;Database=shop Password=secret")]
    [InlineData("Host=db;Username=app,Pwd=secret")]
    [InlineData("Host=db;Password=a;secret")]
    [InlineData("Host=db;Password=a;secret=b")]
    [InlineData("Host=db;Port=secret")]
    [InlineData("Host=app:secret@db")]
    [InlineData("Password=secret")]
    [InlineData("secret")]
    [InlineData("jdbc:postgresql://db/shop?password=secret")]
    [InlineData("postgres://app:secret")]
    [InlineData("postgres://app:1secret/shop")]
    [InlineData("postgres://app:12/secret@db/shop")]
    [InlineData("postgres://app:12?secret@db/shop")]
    [InlineData("postgres://app:12#secret@db/shop")]
    [InlineData("postgres://app:a@secret@db/shop")]
    [InlineData("postgres://db/shop&password=secret")]
    [InlineData("postgres://db/shop?secret=1")]
    public void Unreadable_connection_is_refused_without_being_quoted(string text)
    {
        var error = Assert.Throws<ArgumentException>(() => PostgresConnection.Parse(text, "--postgres"));

        Assert.StartsWith("--postgres cannot be read", error.Message);
        Assert.DoesNotContain("secret", error.ToString());
    }

    [Theory]
    [InlineData("Host=db", 6)]
    [InlineData("Host=db;MaxPoolSize=3", 3)]
    [InlineData("Host=db;MinPoolSize=9", 9)]
    public void Pool_is_small_unless_the_connection_says_otherwise(string text, int size) =>
        Assert.Equal(size, PostgresConnection.Parse(text, "--postgres").MaxPoolSize);
}
