// Uses a running cluster through its grain interfaces, with nothing but Sluice.Abstractions and an Orleans client.
// Every call here is safe to repeat, which is what a real caller does after a timeout.
using System.Text.Json;
using GrainClient;
using Microsoft.Extensions.DependencyInjection;
using Sluice;

using var host = await Connection.OpenAsync(args);
if (host is null)
    return 3;
var client = host.Services.GetRequiredService<IClusterClient>();
var run = Guid.NewGuid().ToString("N")[..8];

var (alice, bob) = (client.GetGrain<IAccountGrain>("alice"), client.GetGrain<IAccountGrain>("bob"));
await alice.OpenAsync("EUR");
await bob.OpenAsync("EUR");
await alice.DepositAsync($"salary-{run}", 100.00m);
var outcome = await alice.TransferAsync($"order-{run}", to: "bob", 25.00m);
Console.WriteLine(
    $"Account: the transfer was {outcome}; alice has {await alice.GetBalanceAsync()} and bob {await bob.GetBalanceAsync()}."
);

// A wait goes in rounds, under one id and with the last reply's ticket.
var (door, request) = (client.GetGrain<ILockGrain>("account:42"), new LockRequest());
var grant = await door.AcquireAsync(request);
while (!grant.Granted)
    grant = await door.AcquireAsync(request with { Ticket = grant.Ticket });
Console.WriteLine($"Lock: held with token {grant.Token}, and renewed for {await door.RenewAsync(request.Id)}.");
await door.ReleaseAsync(request.Id);

var (limit, ask) = (client.GetGrain<IRateLimiterGrain>("sample"), new PermitRequest());
await limit.SetRulesAsync(["50/s"]);
var permit = await limit.AcquireAsync(ask);
while (!permit.Granted)
    permit = await limit.AcquireAsync(ask with { Ticket = permit.Ticket });
await limit.CompleteAsync(ask.Id);
Console.WriteLine("Limit: a permit was granted under 50/s.");

var job = client.GetGrain<IJobGrain>($"sample-{run}");
JobItem[] items = [.. Enumerable.Range(1, 30).Select(number => new JobItem(JsonSerializer.Serialize(new { number })))];
await job.StartAsync(
    new()
    {
        Handler = "echo",
        Parallel = 6,
        Limit = "sample",
    }
);
await job.AddAsync(0, items);
await job.CompleteInputAsync(items.Length);

List<ItemResult> results = [];
for (var end = false; !end; )
{
    var page = await job.ReadResultsAsync(new() { Cursor = results.Count }, wait: TimeSpan.FromSeconds(10));
    results.AddRange(page.Results);
    end = page.IsEnd;
}

Console.WriteLine($"Job: {results.Count(result => result.Succeeded)} of {items.Length} items succeeded.");
foreach (var (silo, count) in results.CountBy(result => result.Silo).OrderBy(pair => pair.Key))
    Console.WriteLine($"  silo {silo} ran {count}");
return 0;
