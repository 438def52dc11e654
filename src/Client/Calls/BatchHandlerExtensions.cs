using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Sluice.Calls;
using Sluice.Jobs;

namespace Sluice;

/// <summary>Registers batch handlers. Of the silos that have one, the oldest gathers its items.</summary>
public static class BatchHandlerExtensions
{
    /// <summary>Registers a class as a batch handler.</summary>
    /// <exception cref="ArgumentException">The name is taken, or an option is out of bounds.</exception>
    public static IServiceCollection AddBatchHandler<THandler, TItem, TResult>(
        this IServiceCollection services,
        string name,
        BatchOptions? options = null
    )
        where THandler : class, IBatchHandler<TItem, TResult>
    {
        services.TryAddScoped<THandler>();
        return services.Add<TItem, TResult>(name, options, async (provider, batch, cancellationToken) =>
        {
            await using var scope = provider.CreateAsyncScope();
            var handler = scope.ServiceProvider.GetRequiredService<THandler>();
            await handler.RunAsync(batch, cancellationToken);
        });
    }

    /// <summary>Registers a function as a batch handler.</summary>
    /// <exception cref="ArgumentException">The name is taken, or an option is out of bounds.</exception>
    public static IServiceCollection AddBatchHandler<TItem, TResult>(
        this IServiceCollection services,
        string name,
        Func<IReadOnlyList<BatchEntry<TItem, TResult>>, CancellationToken, Task> run,
        BatchOptions? options = null
    ) => services.Add<TItem, TResult>(name, options, (_, batch, cancellationToken) => run(batch, cancellationToken));

    private static IServiceCollection Add<TItem, TResult>(
        this IServiceCollection services,
        string name,
        BatchOptions? options,
        Func<IServiceProvider, IReadOnlyList<BatchEntry<TItem, TResult>>, CancellationToken, Task> run
    )
    {
        options ??= new();
        Require.Name(name, "handler's name");
        options.Check();

        var instances = services
            .Where(service => !service.IsKeyedService)
            .Select(service => service.ImplementationInstance);
        if (instances.OfType<RegisteredBatchHandler>().Any(other => other.Name == name))
            throw new ArgumentException($"A batch handler named '{name}' is registered already.");

        return services.AddSingleton(new RegisteredBatchHandler(name, options, RunBatchAsync));

        Task RunBatchAsync(
            IServiceProvider provider,
            IReadOnlyList<CallRequest> items,
            CallResult?[] results,
            CancellationToken cancellationToken
        )
        {
            var batch = ReadEntries<TItem, TResult>(items, results, UserJson.Of(provider));
            return batch.Count == 0 ? Task.CompletedTask : run(provider, batch, cancellationToken);
        }
    }

    /// <summary>
    /// Makes entries that answer into <paramref name="results"/>. An item that cannot be read fails at once.
    /// </summary>
    private static List<BatchEntry<TItem, TResult>> ReadEntries<TItem, TResult>(
        IReadOnlyList<CallRequest> items,
        CallResult?[] results,
        UserJson json
    )
    {
        List<BatchEntry<TItem, TResult>> batch = [];
        foreach (var (i, request) in items.Index())
        {
            try
            {
                var item = json.ReadItem<TItem>(request.Item!);
                batch.Add(
                    new BatchEntry<TItem, TResult>(request.Id, item, json, answer: result => results[i] = result)
                );
            }
            catch (ItemFailedException unreadable)
            {
                results[i] = new CallResult(Json: null, unreadable.Message);
            }
        }

        return batch;
    }
}
