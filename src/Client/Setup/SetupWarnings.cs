using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Sluice.Setup;

/// <summary>
/// Logs what is allowed, but probably not meant. It runs before anything starts, since it may explain a failure to.
/// </summary>
internal sealed partial class SetupWarnings(ILogger<SluiceClient> logger, Func<IEnumerable<string>> find)
    : LifecycleService
{
    public static void Add(IServiceCollection services, Func<IEnumerable<string>> find) =>
        services.AddSingleton<IHostedService>(provider => new SetupWarnings(
            provider.GetRequiredService<ILogger<SluiceClient>>(),
            find
        ));

    public override Task StartingAsync(CancellationToken cancellationToken)
    {
        foreach (var warning in find())
            Doubtful(logger, warning);
        return Task.CompletedTask;
    }

    [LoggerMessage(LogLevel.Warning, "{Warning}")]
    private static partial void Doubtful(ILogger logger, string warning);
}
