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

// An id has one outcome for ever, so each run needs ids of its own.
var run = Guid.NewGuid().ToString("N")[..8];

await MoveMoneyAsync();
await HoldLockAsync();
await TakePermitAsync();
await RunJobAsync();
return 0;

async Task MoveMoneyAsync()
{
    var alice = client.GetGrain<IAccountGrain>("alice");
    var bob = client.GetGrain<IAccountGrain>("bob");
    await alice.OpenAsync("EUR");
    await bob.OpenAsync("EUR");

    await alice.DepositAsync($"salary-{run}", 100.00m);
    var outcome = await alice.TransferAsync($"order-{run}", to: "bob", 25.00m);

    var aliceHas = await alice.GetBalanceAsync();
    var bobHas = await bob.GetBalanceAsync();
    Console.WriteLine($"Account: the transfer was {outcome}; alice has {aliceHas} and bob {bobHas}.");
}

async Task HoldLockAsync()
{
    var accountLock = client.GetGrain<ILockGrain>("account:42");

    // A wait goes in rounds, under one id and with the last reply's ticket.
    var request = new LockRequest();
    var grant = await accountLock.AcquireAsync(request);
    while (!grant.Granted)
        grant = await accountLock.AcquireAsync(request with { Ticket = grant.Ticket });

    var lease = await accountLock.RenewAsync(request.Id);
    Console.WriteLine($"Lock: held with token {grant.Token}, and renewed for {lease}.");
    await accountLock.ReleaseAsync(request.Id);
}

async Task TakePermitAsync()
{
    var limit = client.GetGrain<IRateLimiterGrain>("sample");
    await limit.SetRulesAsync(["50/s"]);

    var request = new PermitRequest();
    var permit = await limit.AcquireAsync(request);
    while (!permit.Granted)
        permit = await limit.AcquireAsync(request with { Ticket = permit.Ticket });

    await limit.CompleteAsync(request.Id);
    Console.WriteLine("Limit: a permit was granted under 50/s.");
}

async Task RunJobAsync()
{
    var definition = new JobDefinition
    {
        Handler = "echo",
        Parallel = 6,
        Limit = "sample",
    };
    var items = Enumerable
        .Range(1, 30)
        .Select(number => new JobItem(JsonSerializer.Serialize(new { number })))
        .ToArray();

    var job = client.GetGrain<IJobGrain>($"sample-{run}");
    await job.StartAsync(definition);
    await job.AddAsync(first: 0, items);
    await job.CompleteInputAsync(items.Length);

    var results = await ReadResultsAsync(job);
    var succeeded = results.Count(result => result.Succeeded);
    Console.WriteLine($"Job: {succeeded} of {items.Length} items succeeded.");

    var countsBySilo = results.CountBy(result => result.Silo).OrderBy(pair => pair.Key);
    foreach (var (silo, count) in countsBySilo)
        Console.WriteLine($"  silo {silo} ran {count}");
}

static async Task<List<ItemResult>> ReadResultsAsync(IJobGrain job)
{
    List<ItemResult> results = [];
    while (true)
    {
        var query = new ResultQuery { Cursor = results.Count };
        var page = await job.ReadResultsAsync(query, wait: TimeSpan.FromSeconds(10));
        results.AddRange(page.Results);
        if (page.IsEnd)
            return results;
    }
}
