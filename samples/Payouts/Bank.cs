using System.Diagnostics;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Payouts;

/// <summary>A bank's API on loopback. It knows nothing of Sluice, and does its own counting.</summary>
internal sealed class Bank : IAsyncDisposable
{
    public const int CallsPerSecond = 100;

    private readonly Lock _gate = new();
    private readonly Queue<long> _lastSecond = [];
    private readonly Dictionary<string, decimal> _paid = [];
    private readonly WebApplication _app;

    private Bank()
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        builder.Services.AddRoutingCore();
        _app = builder.Build();
        _app.MapPost("/payouts", Pay);
    }

    public Uri Url => new(_app.Urls.Single());

    public int Calls { get; private set; }

    public int BusiestSecond { get; private set; }

    public int TooFast { get; private set; }

    public int Payments => _paid.Count;

    public decimal Paid => _paid.Values.Sum();

    public static async Task<Bank> StartAsync()
    {
        var bank = new Bank();
        await bank._app.StartAsync();
        return bank;
    }

    public ValueTask DisposeAsync() => _app.DisposeAsync();

    private IResult Pay(Payout payout, HttpResponse response)
    {
        lock (_gate)
        {
            CountCall();
            if (_lastSecond.Count > CallsPerSecond)
            {
                TooFast++;
                response.Headers.RetryAfter = "1";
                return Results.StatusCode(StatusCodes.Status429TooManyRequests);
            }

            if (payout.Payee.Contains("closed", StringComparison.OrdinalIgnoreCase))
            {
                return Results.Text(
                    "The bank says that the payee's account is closed.",
                    statusCode: StatusCodes.Status422UnprocessableEntity
                );
            }

            // A payout that is sent twice is paid once.
            _paid.TryAdd(payout.Id, payout.Amount);
            return Results.Ok(new Receipt($"BANK-{payout.Id}"));
        }
    }

    private void CountCall()
    {
        var now = Stopwatch.GetTimestamp();
        var aSecondAgo = now - Stopwatch.Frequency;
        while (_lastSecond.TryPeek(out var oldest) && oldest <= aSecondAgo)
            _lastSecond.Dequeue();
        _lastSecond.Enqueue(now);

        Calls++;
        BusiestSecond = Math.Max(BusiestSecond, _lastSecond.Count);
    }
}
