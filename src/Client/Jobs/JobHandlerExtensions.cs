using System.Reflection;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Sluice.Jobs;

namespace Sluice;

/// <summary>Registers job handlers. A silo runs only the items of the handlers that it has.</summary>
public static class JobHandlerExtensions
{
    /// <summary>Registers a class that implements <see cref="IJobHandler{TItem, TResult}"/>.</summary>
    /// <exception cref="ArgumentException">
    /// The name is taken, or the class does not implement the interface exactly once.
    /// </exception>
    public static IServiceCollection AddJobHandler<THandler>(this IServiceCollection services, string name)
        where THandler : class
    {
        var interfaces = Array.FindAll(typeof(THandler).GetInterfaces(), IsHandlerInterface);
        if (interfaces.Length != 1)
        {
            throw new ArgumentException(
                $"{typeof(THandler).Name} must implement IJobHandler<TItem, TResult> once, "
                    + $"but does so {interfaces.Length} times."
            );
        }

        services.TryAddScoped<THandler>();
        return services.Add(name, RunnerOf(typeof(THandler), interfaces[0]));
    }

    /// <summary>Registers a function as a handler.</summary>
    /// <exception cref="ArgumentException">The name is taken.</exception>
    public static IServiceCollection AddJobHandler<TItem, TResult>(
        this IServiceCollection services,
        string name,
        Func<TItem, JobContext, CancellationToken, Task<TResult>> run
    )
    {
        return services.Add(name, RunFunctionAsync);

        async Task<string> RunFunctionAsync(string item, JobContext context, CancellationToken cancellationToken)
        {
            var json = UserJson.Of(context.Services);
            var result = await run(json.ReadItem<TItem>(item), context, cancellationToken);
            return json.WriteResult(result);
        }
    }

    private static IServiceCollection Add(this IServiceCollection services, string name, RunItem run)
    {
        Require.Name(name, "handler's name");

        var instances = services
            .Where(service => !service.IsKeyedService)
            .Select(service => service.ImplementationInstance);
        if (instances.OfType<RegisteredHandler>().Any(other => other.Name == name))
            throw new ArgumentException($"A job handler named '{name}' is registered already.");

        return services.AddSingleton(new RegisteredHandler(name, run));
    }

    private static bool IsHandlerInterface(Type type) =>
        type.IsGenericType && type.GetGenericTypeDefinition() == typeof(IJobHandler<,>);

    /// <summary>
    /// Gives <see cref="RunClassAsync"/> for a handler, with the item and result types of its interface.
    /// </summary>
    private static RunItem RunnerOf(Type handler, Type handlerInterface)
    {
        var flags = BindingFlags.NonPublic | BindingFlags.Static;
        var method = typeof(JobHandlerExtensions).GetMethod(nameof(RunClassAsync), flags)!;
        return method.MakeGenericMethod([handler, .. handlerInterface.GenericTypeArguments]).CreateDelegate<RunItem>();
    }

    private static async Task<string> RunClassAsync<THandler, TItem, TResult>(
        string item,
        JobContext context,
        CancellationToken cancellationToken
    )
        where THandler : IJobHandler<TItem, TResult>
    {
        var json = UserJson.Of(context.Services);
        var handler = context.Services.GetRequiredService<THandler>();
        var result = await handler.RunAsync(json.ReadItem<TItem>(item), context, cancellationToken);
        return json.WriteResult(result);
    }
}
