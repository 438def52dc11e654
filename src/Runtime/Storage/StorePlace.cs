using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Sluice.Storage;

/// <summary>Where a silo keeps its state, in words that hold no secret. Each store registers one.</summary>
internal sealed partial class StorePlace(string description)
{
    public string Description => description;

    public static void LogAtStart(IServiceCollection services) => StoreCheck.Add(services, LogAsync);

    private static Task LogAsync(IServiceProvider services, CancellationToken cancellationToken)
    {
        var logger = services.GetRequiredService<ILogger<SluiceClient>>();
        var place = services.GetRequiredService<StorePlace>();
        KeepsState(logger, place.Description);
        return Task.CompletedTask;
    }

    [LoggerMessage(LogLevel.Information, "Sluice keeps its state in {Store}")]
    private static partial void KeepsState(ILogger logger, string store);
}
