using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Metadata;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Catalogue;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>What every endpoint is given: the client, and a token that ends a wait when the caller hangs up or the host stops.</summary>
internal sealed class Api(HttpContext context) : IBindableFromHttpContext<Api>
{
    /// <summary>The longest that a request may wait.</summary>
    public static readonly TimeSpan LongestWait = TimeSpan.FromHours(1);

    public HttpContext Context => context;

    public SluiceClient Sluice { get; } = context.RequestServices.GetRequiredService<SluiceClient>();

    public ClusterCalls Calls { get; } = context.RequestServices.GetRequiredService<ClusterCalls>();

    public CancellationToken Token => context.RequestAborted;

    public static ValueTask<Api?> BindAsync(HttpContext context, System.Reflection.ParameterInfo parameter) =>
        new(new Api(context));

    public static int Count(int? count) => Require.Between(count ?? 100, 1, 1000, "count");

    public TimeSpan Deadline(TimeSpan? wait) =>
        Calls.Deadline(Require.Between(wait ?? TimeSpan.Zero, TimeSpan.Zero, LongestWait, "waitMs"));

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
        var (first, most) = (Require.Between(skip ?? 0, 0, int.MaxValue / 2, "skip"), Count(count));
        var names = await Calls
            .NamesAsync(type, Token)
            .Where(name => name.Contains(search ?? "", StringComparison.OrdinalIgnoreCase))
            .Skip(first)
            .Take(most + 1)
            .ToListAsync(Token);
        return new(
            [.. (await Task.WhenAll(names.Take(most).Select(read))).OfType<T>()],
            names.Count > most ? first + most : null
        );
    }

    /// <summary>What has unfinished work now.</summary>
    public async Task<T[]> ListBusyAsync<T>(string type, int? count, Func<string, Task<T?>> read)
        where T : class =>
        [
            .. (
                await Task.WhenAll((await Calls.BusyNamesAsync(type, Token)).Take(Count(count)).Select(read))
            ).OfType<T>(),
        ];

    public Task<Sample[]> GetTrendAsync(string type, string name) =>
        Calls.CallAsync(Calls.Grains.Get<IWatched>(type, Require.Name(name, "name")).GetTrendAsync, Token);
}

/// <param name="Items">What was found.</param>
/// <param name="Next">The <c>skip</c> of the next page; null if there is none.</param>
internal sealed record Page<T>(IReadOnlyList<T> Items, int? Next);

/// <summary>An answer in Sluice's JSON, whatever the host's own settings are.</summary>
internal sealed class Json<T>(T value, int status = StatusCodes.Status200OK) : IResult, IEndpointMetadataProvider
{
    public static implicit operator Json<T>(T value) => new(value);

    public static void PopulateMetadata(System.Reflection.MethodInfo method, EndpointBuilder builder) =>
        builder.Metadata.Add(
            new ProducesResponseTypeMetadata(StatusCodes.Status200OK, typeof(T), ["application/json"])
        );

    public Task ExecuteAsync(HttpContext httpContext)
    {
        httpContext.Response.StatusCode = status;
        return httpContext.Response.WriteAsJsonAsync(value, WireJson.Options, CancellationToken.None);
    }
}
