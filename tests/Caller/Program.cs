using System.Globalization;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice;

var builder = Host.CreateEmptyApplicationBuilder(new());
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
        await Parallel.ForAsync(0, int.Parse(count, CultureInfo.InvariantCulture), new ParallelOptions { MaxDegreeOfParallelism = 40 }, async (_, token) => (await http.GetAsync(url + "/call", token)).Dispose());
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
