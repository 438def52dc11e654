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
            await scope.ServiceProvider.GetRequiredService<THandler>().RunAsync(batch, cancellationToken);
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
        Require.Between(options.Size, 1, 10_000, "The size of a batch");
        Require.Between(options.Delay, TimeSpan.Zero, TimeSpan.FromHours(1), "The delay of a batch");
        Require.Between(options.Parallel, 1, 1000, "Parallel");
        Require.NameOrNull(options.Limit, "limit's name");
        if (
            services.Any(service =>
                !service.IsKeyedService
                && service.ImplementationInstance is RegisteredBatchHandler other
                && other.Name == name
            )
        )
            throw new ArgumentException($"A batch handler named '{name}' is registered already.");

        return services.AddSingleton(
            new RegisteredBatchHandler(name, options, (provider, items, results, cancellationToken) =>
            {
                List<BatchEntry<TItem, TResult>> batch = [];
                foreach (var (i, request) in items.Index())
                {
                    try
                    {
                        batch.Add(
                            new(request.Id, JobJson.ReadItem<TItem>(request.Item!), result => results[i] = result)
                        );
                    }
                    catch (ItemFailedException unreadable)
                    {
                        results[i] = new(null, unreadable.Message);
                    }
                }

                return batch.Count == 0 ? Task.CompletedTask : run(provider, batch, cancellationToken);
            })
        );
    }
}
