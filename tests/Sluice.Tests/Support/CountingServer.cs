using System.Diagnostics;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Sluice.Tests.Support;

internal sealed record Arrival(
    TimeSpan At,
    string Method,
    string Target,
    IReadOnlyDictionary<string, string> Headers,
    string Body
)
{
    public string IdempotencyKey => Headers["Idempotency-Key"];
}

/// <summary>An HTTP server on loopback that does its own counting.</summary>
internal sealed class CountingServer : IAsyncDisposable
{
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly List<Arrival> _arrivals = [];
    private readonly WebApplication _app;
    private int _inFlight;

    private CountingServer(Func<Arrival, HttpContext, Task> answer)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        _app = builder.Build();
        _app.Run(async context =>
        {
            var headers = context.Request.Headers.ToDictionary(
                header => header.Key,
                header => header.Value.ToString(),
                StringComparer.OrdinalIgnoreCase
            );
            var body = await new StreamReader(context.Request.Body).ReadToEndAsync();
            Arrival arrival;
            lock (_arrivals)
            {
                _arrivals.Add(
                    arrival = new(
                        _clock.Elapsed,
                        context.Request.Method,
                        context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget,
                        headers,
                        body
                    )
                );
                MostInFlight = Math.Max(MostInFlight, ++_inFlight);
            }

            try
            {
                await answer(arrival, context);
            }
            finally
            {
                lock (_arrivals)
                    _inFlight--;
            }
        });
    }

    public string Url => _app.Urls.Single();

    public TimeSpan Now => _clock.Elapsed;

    public int MostInFlight { get; private set; }

    public List<Arrival> Arrivals
    {
        get
        {
            lock (_arrivals)
                return [.. _arrivals];
        }
    }

    public static async Task<CountingServer> StartAsync(Func<Arrival, HttpContext, Task>? answer = null)
    {
        var server = new CountingServer(answer ?? ((_, context) => context.Response.WriteAsync("ok")));
        await server._app.StartAsync();
        return server;
    }

    public Task ReachesAsync(int arrivals) => Until(() => Arrivals.Count >= arrivals);

    public async ValueTask DisposeAsync()
    {
        await _app.StopAsync(new CancellationToken(canceled: true));
        await _app.DisposeAsync();
    }
}
