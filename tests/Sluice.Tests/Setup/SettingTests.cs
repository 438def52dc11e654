using Microsoft.Extensions.Configuration;
using Sluice.Setup;

namespace Sluice.Tests.Setup;

public sealed class SettingTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory, Quick]
    [InlineData("Sluice:Reddis", "Did you mean Sluice:Redis?")]
    [InlineData("SLUICE:RDEIS", "Did you mean Sluice:Redis?")]
    [InlineData("Sluice:RedisConnection", "Did you mean Sluice:Redis?")]
    [InlineData("Sluice:Redis:ConnectionString", "Did you mean Sluice:Redis?")]
    [InlineData("Sluice:Tls:Cert", "Did you mean Sluice:Tls:Certificate?")]
    [InlineData("Sluice:SecretHost:TOKEN", "Did you mean Sluice:SecretHosts?")]
    [InlineData("Sluice_Redis", "the variable Sluice__Redis")]
    [InlineData("Sluice:Colour", "Correct or remove it.")]
    public void Unknown_setting_is_named_with_the_nearest_known_one_and_without_its_value(string name, string advice)
    {
        var warning = Assert.Single(SettingNames.FindUnknown(Settings((name, "hunter2"))));
        Assert.Contains($"{name} is not a setting", warning, StringComparison.OrdinalIgnoreCase);
        Assert.Contains(advice, warning);
        Assert.DoesNotContain("hunter2", warning);
    }

    [Fact, Quick]
    public void Every_setting_of_silos_and_clients_is_known()
    {
        var properties = typeof(SluiceOptions).GetProperties().Concat(typeof(SluiceClientOptions).GetProperties());
        var plain = properties.Where(property => property.PropertyType.Namespace == "System");
        string[] names =
        [
            .. plain.Select(property => property.Name).Distinct(),
            .. typeof(SluiceTlsOptions).GetProperties().Select(property => $"Tls:{property.Name}"),
            "urls",
            "AllowHost",
            "AllowProgram:0",
            "Secrets:TOKEN",
            "SecretHosts:TOKEN:1",
        ];
        Assert.Empty(SettingNames.FindUnknown(Settings([.. names.Select(name => ($"Sluice:{name}", "x"))])));
    }

    [Fact]
    public async Task Application_warns_of_empty_misspelt_and_late_settings()
    {
        await using var app = await App.StartAsync(builder =>
        {
            builder.Configuration["Sluice:Redis"] = "";
            builder.Configuration["Sluice:ApiKey"] = "";
            builder.Configuration["Sluice:Reddis"] = "x";
            builder.AddSluice(options => options.Data = _folder.Path);
            builder.Configuration["Sluice:Azure"] = "hunter2";
        });

        Assert.Collection(
            app.Logs.Where(line => line.Contains("Warning")),
            line => Assert.Contains("Sluice:Azure is set but not used", line),
            line =>
                Assert.Contains($"Sluice:Redis is empty, so this process has its own store in {_folder.Path}", line),
            line => Assert.Contains("Sluice:ApiKey is empty", line),
            line => Assert.Contains("Sluice:Reddis is not a setting", line)
        );
        Assert.DoesNotContain(app.Logs, line => line.Contains("hunter2"));
    }

    [Fact]
    public async Task Command_warns_that_it_does_not_join_the_store_of_its_environment()
    {
        Dictionary<string, string> environment = new() { ["Sluice__Redis"] = "127.0.0.1:1" };
        var exit = await new Child("dotnet", [Child.SluiceDll, "jobs", "list"], _folder.Path, environment).RunAsync();
        Assert.Contains("Sluice:Redis is set but not used", exit.Expect(0).Errors);
        Assert.DoesNotContain("keeps its state", exit.Errors);
    }

    private static IConfiguration Settings(params (string Name, string Value)[] settings) =>
        new ConfigurationBuilder()
            .AddInMemoryCollection(settings.ToDictionary(setting => setting.Name, string? (setting) => setting.Value))
            .Build();
}
