using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Jobs;

/// <summary>The handlers that every silo has, if its application has this package.</summary>
internal sealed class BuiltInHandlers : ISiloPart
{
    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        var services = silo.Services;
        services.AddSingleton<HostPolicy>();
        services.AddSingleton<HttpSender>();
        services.AddSingleton(new RegisteredHandler(HttpHandler.Name, HttpHandler.RunAsync, HttpHandler.CheckSettings));
        services.AddSingleton(
            new RegisteredHandler(ProgramHandler.Name, ProgramHandler.RunAsync, ProgramHandler.CheckSettings)
        );

        // Gives each item back, for trying a cluster out.
        services.AddSingleton(new RegisteredHandler("echo", (item, _, _) => Task.FromResult(item)));
    }
}
