// Says which of the HOST:PORT pairs on the command line accept a connection. Results are printed as they come.
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice;

if (
    args.Length == 0
    || args.Any(target => !Uri.TryCreate($"tcp://{target}", UriKind.Absolute, out var uri) || uri.Port < 1)
)
{
    Console.Error.WriteLine("Name some ports of your own, like 127.0.0.1:5432 localhost:6379.");
    return 2;
}

var builder = Host.CreateEmptyApplicationBuilder(new());
builder.AddSluice();
builder.Services.AddJobHandler<string, string>("connect", async (target, _, cancellationToken) =>
{
    var uri = new Uri($"tcp://{target}");
    using var client = new TcpClient();
    await client.ConnectAsync(uri.IdnHost, uri.Port, cancellationToken);
    return "open";
});
using var host = builder.Build();
await host.StartAsync();

var job = await host
    .Services.GetRequiredService<SluiceClient>()
    .Jobs.StartAsync<string, string>(
        "connect",
        args,
        new()
        {
            Parallel = 50,
            Attempts = 1,
            Timeout = TimeSpan.FromSeconds(2),
        }
    );
await foreach (var result in job.ResultsAsync(new ResultQuery { AsFinished = true }))
    Console.WriteLine($"{result.Item} {(result.Succeeded ? result.Value : $"closed ({result.Error})")}");
await host.StopAsync();
return 0;
