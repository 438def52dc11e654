using System.Reflection;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Sluice.Jobs;

namespace Sluice;

/// <summary>Registers job handlers. A silo runs only the items of the handlers that it has.</summary>
public static class JobHandlerExtensions
{
    /// <summary>Registers a class that implements <see cref="IJobHandler{TItem, TResult}"/>.</summary>
    /// <exception cref="ArgumentException">The name is taken, or the class does not implement the interface exactly once.</exception>
    public static IServiceCollection AddJobHandler<THandler>(this IServiceCollection services, string name)
        where THandler : class
    {
        var interfaces = typeof(THandler)
            .GetInterfaces()
            .Where(type => type.IsGenericType && type.GetGenericTypeDefinition() == typeof(IJobHandler<,>))
            .ToList();
        if (interfaces.Count != 1)
            throw new ArgumentException(
                $"{typeof(THandler).Name} must implement IJobHandler<TItem, TResult> once, but does so {interfaces.Count} times."
            );

        services.TryAddScoped<THandler>();
        var run = typeof(JobHandlerExtensions)
            .GetMethod(nameof(RunClassAsync), BindingFlags.NonPublic | BindingFlags.Static)!
            .MakeGenericMethod([typeof(THandler), .. interfaces[0].GenericTypeArguments])
            .CreateDelegate<RunItem>();
        return services.Add(name, run);
    }

    /// <summary>Registers a function as a handler.</summary>
    /// <exception cref="ArgumentException">The name is taken.</exception>
    public static IServiceCollection AddJobHandler<TItem, TResult>(
        this IServiceCollection services,
        string name,
        Func<TItem, JobContext, CancellationToken, Task<TResult>> run
    ) =>
        services.Add(name, async (item, context, cancellationToken) =>
            JobJson.WriteResult(await run(JobJson.ReadItem<TItem>(item), context, cancellationToken))
        );

    private static IServiceCollection Add(this IServiceCollection services, string name, RunItem run)
    {
        Require.Name(name, "handler's name");
        if (
            services.Any(service =>
                !service.IsKeyedService
                && service.ImplementationInstance is RegisteredHandler other
                && other.Name == name
            )
        )
            throw new ArgumentException($"A job handler named '{name}' is registered already.");
        return services.AddSingleton(new RegisteredHandler(name, run));
    }

    private static async Task<string> RunClassAsync<THandler, TItem, TResult>(
        string item,
        JobContext context,
        CancellationToken cancellationToken
    )
        where THandler : IJobHandler<TItem, TResult> =>
        JobJson.WriteResult(
            await context
                .Services.GetRequiredService<THandler>()
                .RunAsync(JobJson.ReadItem<TItem>(item), context, cancellationToken)
        );
}
