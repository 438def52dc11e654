using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice.Setup;

namespace Sluice.Cluster;

/// <summary>Chooses by a client's settings where it looks for gateways.</summary>
internal static class GatewayChoice
{
    private const string PostgresSetting = "Sluice:Postgres";

    /// <summary>Silos and clients often share a configuration. With one of these, the silos are elsewhere.</summary>
    private static readonly string[] OtherStores = ["Sluice:Data", "Sluice:Azure", "Sluice:Redis"];

    /// <exception cref="ArgumentException">A setting cannot be read, or needs a package that is missing.</exception>
    public static void AddGatewaySource(this IClientBuilder client, SluiceClientOptions options)
    {
        var services = client.Services;
        var cluster = options.ClusterId;
        if (options.Connect is { } named)
        {
            services.AddSingleton<IGatewaySource>(new NamedGateways(named));
        }
        else if (options.PostgresSource is { } find)
        {
            var part = PostgresPart.Require(PostgresSetting);
            services.AddSingleton(provider => part.OpenGateways(find(provider), cluster, provider));
        }
        else if (options.Postgres is { Length: > 0 } connection)
        {
            AddPostgres(services, connection, cluster, PostgresSetting);
        }
        else if (FindSharedConnection(client) is { } shared)
        {
            AddPostgres(services, shared, cluster, SharedConnection.Setting);
        }
        else
        {
            services.AddSingleton<IGatewaySource>(new NamedGateways(SluiceClientOptions.LocalGateway));
        }
    }

    private static void AddPostgres(IServiceCollection services, string connection, string cluster, string setting)
    {
        var part = PostgresPart.Require(setting);
        part.Check(connection, setting);
        services.AddSingleton(provider => part.OpenGateways(connection, cluster, provider));
    }

    /// <summary>It applies where it would to a silo, so that the two meet.</summary>
    private static string? FindSharedConnection(IClientBuilder client)
    {
        if (SharedConnection.Read(client.Configuration) is not { } connection || HasOtherStore(client.Configuration))
            return null;
        if (FindObstacle(client.Services) is not { } obstacle)
            return connection;

        var outcome = $"This client goes to {SluiceClientOptions.LocalGateway}";
        SetupWarnings.Add(client.Services, () => [$"{obstacle} {outcome}; set {PostgresSetting} or Sluice:Connect."]);
        return null;
    }

    private static bool HasOtherStore(IConfiguration configuration) =>
        OtherStores.Any(setting => !string.IsNullOrEmpty(configuration[setting]));

    private static string? FindObstacle(IServiceCollection services)
    {
        var registered = services.LastOrDefault(service => service.ServiceType == typeof(IHostEnvironment));
        var root = (registered?.ImplementationInstance as IHostEnvironment)?.ContentRootPath ?? "";
        var folder = Path.GetFullPath(Path.Combine(root, SharedConnection.DefaultFolder));
        if (Directory.Exists(folder))
            return SharedConnection.PassedOverFor(folder);
        if (PostgresPart.Find() is null)
            return $"{SharedConnection.Setting} is set but not used, because {PostgresPart.Lack}.";
        return null;
    }
}
