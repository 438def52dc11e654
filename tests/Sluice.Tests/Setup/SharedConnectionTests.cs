using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice.Cluster;

namespace Sluice.Tests.Setup;

public sealed class SharedConnectionTests : IDisposable
{
    private const string Connection = "Host=127.0.0.1;Port=1;Database=shop;Password=hunter2";
    private const string InDatabase = "the gateways that are listed in PostgreSQL at 127.0.0.1:1/shop";

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory, Quick]
    [InlineData("Sluice:ClusterId", "shop", "PostgreSQL")]
    [InlineData("Sluice:Redis", "", "PostgreSQL")]
    [InlineData("Sluice:Redis", "127.0.0.1:1", "Redis")]
    [InlineData("Sluice:Data", ".sluice", "the embedded store")]
    public void It_applies_only_when_no_store_is_set(string setting, string value, string store)
    {
        var builder = NewBuilder();
        builder.Configuration[setting] = value;
        var options = SluiceOptions.ReadForHost(builder, configure: null);
        Assert.Equal(store, options.Store.Name);
        Assert.DoesNotContain(IdleSettings.Find(options, builder.Configuration), line => line.Contains("Connection"));
    }

    [Fact, Quick]
    public void Store_that_is_set_in_code_wins()
    {
        Assert.False(SluiceOptions.ReadForHost(NewBuilder(), options => options.Data = ".sluice").HasSharedStore);
        Assert.Equal("other", SluiceOptions.ReadForHost(NewBuilder(), options => options.Postgres = "other").Postgres);
    }

    [Fact, Quick]
    public void One_that_cannot_be_read_is_refused_by_its_name_and_without_its_value()
    {
        var error = Assert.Throws<ArgumentException>(() => NewBuilder("cache:6379,password=hunter2").AddSluice());
        Assert.StartsWith("ConnectionStrings:sluice cannot be read", error.Message);
        Assert.DoesNotContain("hunter2", error.ToString());
    }

    [Fact]
    public async Task Command_never_joins_by_it_and_an_application_stays_with_its_folder_and_both_say_so()
    {
        Dictionary<string, string> environment = new() { ["ConnectionStrings__sluice"] = Connection };
        var exit = await new Child("dotnet", [Child.SluiceDll, "jobs", "list"], _folder.Path, environment).RunAsync();
        Assert.Contains("ConnectionStrings:sluice is set but not used", exit.Expect(0).Errors);

        await using var app = await App.StartAsync(builder =>
        {
            builder.Environment.ContentRootPath = _folder.Path;
            builder.Configuration["ConnectionStrings:sluice"] = Connection;
            builder.AddSluice();
        });
        var warning = Assert.Single(app.Logs, line => line.Contains("Warning"));
        Assert.Contains($"because the data folder {_folder[".sluice"]} exists", warning);
        Assert.DoesNotContain("hunter2", warning);
    }

    [Theory, Quick]
    [InlineData("Sluice:ClusterId", "shop", InDatabase)]
    [InlineData("Sluice:Connect", "127.0.0.1:2", "127.0.0.1:2")]
    [InlineData("Sluice:Redis", "127.0.0.1:2", SluiceClientOptions.LocalGateway)]
    [InlineData("Sluice:Postgres", "postgres://127.0.0.1:1/shop2", InDatabase + "2")]
    public void Client_takes_it_last(string setting, string value, string source)
    {
        var builder = NewBuilder();
        builder.Configuration[setting] = value;
        Assert.Equal(source, SourceOfClient(builder));
    }

    [Fact, Quick]
    public void Client_beside_a_data_folder_goes_to_the_local_server()
    {
        Directory.CreateDirectory(_folder[".sluice"]);
        Assert.Equal(SluiceClientOptions.LocalGateway, SourceOfClient(NewBuilder()));
    }

    private static string SourceOfClient(HostApplicationBuilder builder)
    {
        builder.UseOrleansClient(client => client.AddSluice());
        using var host = builder.Build();
        return host.Services.GetRequiredService<IGatewaySource>().Description;
    }

    private HostApplicationBuilder NewBuilder(string connection = Connection)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new() { ContentRootPath = _folder.Path });
        builder.Configuration["ConnectionStrings:sluice"] = connection;
        return builder;
    }
}
