// Says which of the HOST:PORT pairs on the command line accept a connection. Results are printed as they come.
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice;

if (args.Length == 0 || !args.All(IsHostAndPort))
{
    Console.Error.WriteLine("Name some ports of your own, like 127.0.0.1:5432 localhost:6379.");
    return 2;
}

var builder = Host.CreateEmptyApplicationBuilder(new());
builder.AddSluice();
builder.Services.AddJobHandler<string, string>("connect", ConnectAsync);

using var host = builder.Build();
await host.StartAsync();
var sluice = host.Services.GetRequiredService<SluiceClient>();

var options = new JobOptions<string>
{
    Parallel = 50,
    Attempts = 1,
    Timeout = TimeSpan.FromSeconds(2),
};
var job = await sluice.Jobs.StartAsync<string, string>("connect", args, options);

await foreach (var result in job.ResultsAsync(new ResultQuery { AsFinished = true }))
{
    var state = result.Succeeded ? result.Value : $"closed ({result.Error})";
    Console.WriteLine($"{result.Item} {state}");
}

await host.StopAsync();
return 0;

static bool IsHostAndPort(string target) =>
    Uri.TryCreate($"tcp://{target}", UriKind.Absolute, out var uri) && uri.Port > 0;

static async Task<string> ConnectAsync(string target, JobContext context, CancellationToken cancellationToken)
{
    var uri = new Uri($"tcp://{target}");
    using var client = new TcpClient();
    await client.ConnectAsync(uri.IdnHost, uri.Port, cancellationToken);
    return "open";
}
