using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Sluice.Server;

/// <summary>Live means that the process answers. <see cref="Readiness"/> says what ready means.</summary>
internal sealed class HealthRoutes(Readiness readiness)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/health/live", LiveAsync);
        routes.MapGet("/health/ready", ReadyAsync);
    }

    private static Task LiveAsync(HttpContext context) => context.Response.WriteAsync("live\n");

    private async Task ReadyAsync(HttpContext context)
    {
        var problem = await readiness.FindProblemAsync();
        if (problem is not null)
            context.Response.StatusCode = StatusCodes.Status503ServiceUnavailable;
        await context.Response.WriteAsync($"{problem ?? "ready"}\n");
    }
}
