using System.Globalization;
using Caller;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Sluice;

if (args is ["silo", var records, .. var flags])
    return await SluiceServer.RunAsync(flags, silo => Workload.AddHandler(silo.Services, new(records, flags[^1])));

if (args is ["starve", var data, var how])
    return await Starvation.RunAsync(data, how);

// The first argument is a list of gateways, or a data folder.
var builder = Host.CreateEmptyApplicationBuilder(new());
if (args is [_, "pay", ..])
    builder.AddSluice(options => options.Data = args[0]).Logging.AddSimpleConsole();
else
    builder.UseOrleansClient(client => client.AddSluice(options => options.Connect = args[0]));
if (args is [_, "call", var limit, var rule, ..])
    builder.Services.AddHttpClient("api").AddSluiceLimit(limit, rule);
using var host = builder.Build();
await host.StartAsync();
var sluice = host.Services.GetRequiredService<SluiceClient>();

switch (args[1..])
{
    // Calls a URL as fast as the limit allows. The first call, which goes elsewhere, compiles the code.
    case ["call", _, _, var url, var count]:
        var http = host.Services.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        using (var plain = new HttpClient())
            await plain.GetAsync(url + "/warm");
        Console.WriteLine("ready");
        await Parallel.ForAsync(
            0,
            int.Parse(count, CultureInfo.InvariantCulture),
            new ParallelOptions { MaxDegreeOfParallelism = 40 },
            async (_, token) => (await http.GetAsync(url + "/call", token)).Dispose()
        );
        break;

    case ["work", var folder, var name]:
        await new Workload(sluice, new(folder, name), folder, name).RunAsync();
        break;

    case ["report", var folder]:
        await new Workload(sluice, new(folder, "report"), folder, "report").ReportAsync();
        break;

    // Moves money and takes locks until it is killed, and prints what has been acknowledged.
    case ["pay", var round]:
        await Task.WhenAll(
            sluice.Accounts.OpenAsync("a", "EUR", new AccountOptions { Floor = -1_000_000_000 }),
            sluice.Accounts.OpenAsync("b", "EUR")
        );
        await Task.WhenAll(
            Enumerable
                .Range(0, 8)
                .Select(async payer =>
                {
                    for (var i = 0; i < 100_000; i++)
                    {
                        await using var held = await sluice.Locks.AcquireAsync($"{round}-{payer}");
                        await sluice.Accounts.TransferAsync($"{round}-{payer}-{i}", "a", "b", 1);
                        Console.WriteLine($"paid {round}-{payer}-{i} .");
                    }
                })
        );
        break;

    // Leads a shared call that never ends.
    case ["lead", var key]:
        await sluice.Calls.ShareAsync(key, async token =>
        {
            Console.WriteLine("leading");
            await Task.Delay(TimeSpan.FromMinutes(5), token);
            return 0;
        });
        break;
}

await host.StopAsync();
return 0;
