using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.Hosting;
using Sluice.Storage;

namespace Sluice.Server;

/// <summary>Live means that the process answers. Ready means that the silo is in its cluster, is not draining, and can read its store.</summary>
internal sealed class Health(IHostApplicationLifetime lifetime, ISiloStatusOracle silo, RecordStore store)
{
    private static readonly RecordKey Probe = new("health", "probe");

    private Task _reading = Task.CompletedTask;

    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/health/live", context => context.Response.WriteAsync("live\n"));
        routes.MapGet("/health/ready", async context =>
        {
            var problem = await FindProblemAsync();
            context.Response.StatusCode = problem is null
                ? StatusCodes.Status200OK
                : StatusCodes.Status503ServiceUnavailable;
            await context.Response.WriteAsync($"{problem ?? "ready"}\n");
        });
    }

    private async Task<string?> FindProblemAsync()
    {
        if (lifetime.ApplicationStopping.IsCancellationRequested)
            return "draining";
        if (!lifetime.ApplicationStarted.IsCancellationRequested || silo.CurrentStatus != SiloStatus.Active)
            return "not in the cluster";

        // Anyone may ask, so probes share a read.
        var reading = _reading = _reading.IsCompleted ? store.ReadAsync<byte[]>(Probe) : _reading;
        await reading.WaitAsync(TimeSpan.FromSeconds(2)).ConfigureAwait(Awaits.Quietly);
        return reading.IsCompletedSuccessfully ? null : "the store does not answer";
    }
}
