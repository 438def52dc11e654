using System.ComponentModel;
using System.Reflection;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Catalogue;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>
/// What every endpoint is given: the client, and a token that ends a wait when the caller hangs up or the host stops.
/// </summary>
internal sealed class Api(HttpContext context) : IBindableFromHttpContext<Api>
{
    /// <summary>The longest that a request may wait.</summary>
    public static readonly TimeSpan LongestWait = TimeSpan.FromHours(1);

    private const int DefaultCount = 100;
    private const int MostCount = 1000;
    private const int MostSkipped = int.MaxValue / 2;

    public HttpContext Context => context;

    public SluiceClient Sluice { get; } = context.RequestServices.GetRequiredService<SluiceClient>();

    public ClusterCalls Calls { get; } = context.RequestServices.GetRequiredService<ClusterCalls>();

    public CancellationToken Token => context.RequestAborted;

    public static ValueTask<Api?> BindAsync(HttpContext context, ParameterInfo parameter) => new(new Api(context));

    /// <summary>Checks how many entries a list was asked for.</summary>
    public static int Count(int? count) => Require.Between(count ?? DefaultCount, 1, MostCount, "count");

    /// <summary>Checks a wait, and gives the time at which it ends.</summary>
    public TimeSpan Deadline(TimeSpan? wait)
    {
        var checkedWait = Require.Between(wait ?? TimeSpan.Zero, TimeSpan.Zero, LongestWait, "waitMs");
        return Calls.Deadline(checkedWait);
    }

    /// <summary>One page of a list, newest first. Only the names of what is skipped are read.</summary>
    public async Task<Page<T>> ListAsync<T>(
        string type,
        string? search,
        int? skip,
        int? count,
        Func<string, Task<T?>> read
    )
        where T : class
    {
        var first = Require.Between(skip ?? 0, 0, MostSkipped, "skip");
        var most = Count(count);

        // One name more than fits tells whether there is another page.
        var matching = Calls
            .NamesAsync(type, Token)
            .Where(name => name.Contains(search ?? "", StringComparison.OrdinalIgnoreCase));
        var names = await matching.Skip(first).Take(most + 1).ToListAsync(Token);
        int? next = names.Count > most ? first + most : null;

        var items = await ReadAllAsync(names.Take(most), read);
        return new Page<T>(items, next);
    }

    /// <summary>What has unfinished work now.</summary>
    public async Task<T[]> ListBusyAsync<T>(string type, int? count, Func<string, Task<T?>> read)
        where T : class
    {
        var names = await Calls.BusyNamesAsync(type, Token);
        return await ReadAllAsync(names.Take(Count(count)), read);
    }

    public Task<Sample[]> GetTrendAsync(string type, string name)
    {
        var grain = Calls.Grains.Get<IWatched>(type, Require.Name(name, "name"));
        return Calls.CallAsync(grain.GetTrendAsync, Token);
    }

    /// <summary>Leaves out what is listed but does not exist.</summary>
    private static async Task<T[]> ReadAllAsync<T>(IEnumerable<string> names, Func<string, Task<T?>> read)
        where T : class
    {
        var found = await Task.WhenAll(names.Select(read));
        return [.. found.OfType<T>()];
    }
}

internal sealed record Page<T>(
    [property: Description("What was found.")] IReadOnlyList<T> Items,
    [property: Description("The `skip` of the next page; null if there is none.")] int? Next
);
