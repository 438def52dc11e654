using System.Net.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Payouts;
using Sluice;

if (PayoutFile.Read(args.FirstOrDefault()) is not { } payouts)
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
var job = await sluice.Jobs.StartAsync<Payout, Receipt>(
    "payout",
    payouts,
    new() { Parallel = 10, Key = payout => payout.Account }
);
var report = new Report(payouts.Count);
await foreach (var result in job.ResultsAsync())
    report.Add(result.Item, result.Error);

var balances = await Task.WhenAll(
    accounts.Select(async account => (account, await sluice.Accounts.GetBalanceAsync(account)))
);
await host.StopAsync();
return report.Print(bank, balances);

internal sealed class PayoutHandler(SluiceClient sluice, IHttpClientFactory clients) : IJobHandler<Payout, Receipt>
{
    // Every step has an id, so an attempt that is repeated after a crash pays nothing twice.
    public async Task<Receipt> RunAsync(Payout payout, JobContext context, CancellationToken cancellationToken)
    {
        var hold = $"hold:{payout.Id}";
        Require(
            await sluice.Accounts.HoldAsync(hold, payout.Account, payout.Amount, cancellationToken: cancellationToken)
        );

        using var reply = await clients.CreateClient("bank").PostAsJsonAsync("payouts", payout, cancellationToken);
        if (reply.StatusCode == System.Net.HttpStatusCode.UnprocessableEntity)
        {
            await sluice.Accounts.VoidAsync($"void:{payout.Id}", payout.Account, hold, cancellationToken); // a rejected payout costs nothing
            throw new ItemFailedException(await reply.Content.ReadAsStringAsync(cancellationToken));
        }

        var receipt = await reply.EnsureSuccessStatusCode().Content.ReadFromJsonAsync<Receipt>(cancellationToken);
        Require(
            await sluice.Accounts.CaptureAsync(
                $"capture:{payout.Id}",
                payout.Account,
                hold,
                cancellationToken: cancellationToken
            )
        );
        return receipt!;
    }

    private static void Require(Outcome outcome) =>
        _ = outcome.Applied ? outcome : throw new ItemFailedException(outcome.Reason!);
}
