namespace Sluice;

/// <summary>A store that Sluice can set up by itself.</summary>
/// <param name="Name">What it is called in messages.</param>
/// <param name="Setting">The setting that chooses it.</param>
/// <param name="Package">The package, and so the assembly, that has it.</param>
/// <param name="PartName">Its <see cref="ISiloPart"/> in that assembly.</param>
internal sealed record StoreKind(string Name, string Setting, string Package, string PartName)
{
    public static readonly StoreKind Embedded = new(
        Name: "the embedded store",
        Setting: "Sluice:Data",
        Package: "Sluice.Sqlite",
        PartName: "Sluice.Storage.EmbeddedStore"
    );

    public static readonly StoreKind Postgres = new(
        Name: "PostgreSQL",
        Setting: "Sluice:Postgres",
        Package: "Sluice.Postgres",
        PartName: "Sluice.Storage.PostgresStore"
    );

    public static readonly StoreKind Azure = new(
        Name: "Azure Table Storage",
        Setting: "Sluice:Azure",
        Package: "Sluice.Azure",
        PartName: "Sluice.Storage.AzureStore"
    );

    public static readonly StoreKind Redis = new(
        Name: "Redis",
        Setting: "Sluice:Redis",
        Package: "Sluice.Redis",
        PartName: "Sluice.Storage.RedisStore"
    );

    /// <summary>Such as <c>Sluice:Redis (--redis)</c>.</summary>
    public string SettingAndFlag => $"{Setting} (--{Setting.Split(':')[^1].ToLowerInvariant()})";
}
