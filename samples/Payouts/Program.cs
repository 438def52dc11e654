// Pays the payouts of a CSV file through a bank that has a rate limit. PayoutHandler, at the end, pays one of them.
using System.Net;
using System.Net.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Payouts;
using Sluice;

var payouts = PayoutFile.Read(args.FirstOrDefault());
if (payouts is null)
    return 2;

await using var bank = await Bank.StartAsync(); // a local stand-in, which refuses more than 100 calls a second
using var folder = new ScratchFolder(); // leave this out, and state is kept in .sluice/

var builder = Host.CreateEmptyApplicationBuilder(new());
builder.AddSluice(options => options.Data = folder.Path);
builder.Services.AddHttpClient("bank", http => http.BaseAddress = bank.Url).AddSluiceLimit("bank", "100/s");
builder.Services.AddJobHandler<PayoutHandler>("payout");

using var host = builder.Build();
await host.StartAsync();
var sluice = host.Services.GetRequiredService<SluiceClient>();

var accounts = payouts.Select(payout => payout.Account).Distinct().Order().ToList();
foreach (var account in accounts)
{
    await sluice.Accounts.OpenAsync(account, "EUR");
    await sluice.Accounts.DepositAsync($"opening:{account}", account, Report.OpeningBalance);
}

// Ten at a time, within the bank's limit, and each account's payouts in the order of the file.
var jobOptions = new JobOptions<Payout> { Parallel = 10, Key = payout => payout.Account };
var job = await sluice.Jobs.StartAsync<Payout, Receipt>("payout", payouts, jobOptions);

Report.PrintStart(payouts.Count);
var report = new Report();
await foreach (var result in job.ResultsAsync())
    report.AddResult(result.Item, result.Error);
foreach (var account in accounts)
    report.AddBalance(account, await sluice.Accounts.GetBalanceAsync(account));

await host.StopAsync();
return report.Print(bank);

internal sealed class PayoutHandler(SluiceClient sluice, IHttpClientFactory clients) : IJobHandler<Payout, Receipt>
{
    // Every step has an id, so an attempt that is repeated after a crash pays nothing twice.
    public async Task<Receipt> RunAsync(Payout payout, JobContext context, CancellationToken cancellationToken)
    {
        var holdId = $"hold:{payout.Id}";
        var held = await sluice.Accounts.HoldAsync(
            holdId,
            payout.Account,
            payout.Amount,
            cancellationToken: cancellationToken
        );
        FailIfRefused(held);

        var bank = clients.CreateClient("bank");
        using var reply = await bank.PostAsJsonAsync("payouts", payout, cancellationToken);
        if (reply.StatusCode == HttpStatusCode.UnprocessableEntity)
        {
            // A rejected payout costs nothing.
            await sluice.Accounts.VoidAsync($"void:{payout.Id}", payout.Account, holdId, cancellationToken);
            var reason = await reply.Content.ReadAsStringAsync(cancellationToken);
            throw new ItemFailedException(reason);
        }

        reply.EnsureSuccessStatusCode();
        var receipt = await reply.Content.ReadFromJsonAsync<Receipt>(cancellationToken);

        var captured = await sluice.Accounts.CaptureAsync(
            $"capture:{payout.Id}",
            payout.Account,
            holdId,
            cancellationToken: cancellationToken
        );
        FailIfRefused(captured);
        return receipt!;
    }

    private static void FailIfRefused(Outcome outcome)
    {
        if (!outcome.Applied)
            throw new ItemFailedException(outcome.Reason!);
    }
}
