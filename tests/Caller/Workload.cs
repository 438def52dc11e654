using System.Globalization;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Sluice;

namespace Caller;

/// <summary>
/// Uses locks, accounts, limits and jobs until a file named "stop" appears, and writes down what it sees. It judges
/// nothing.
/// </summary>
internal sealed class Workload(SluiceClient sluice, Journal journal, string folder, string name)
{
    private static readonly string[] Accounts = ["a", "b", "c", "d"];

    public static void AddHandler(IServiceCollection services, Journal journal) =>
        services.AddJobHandler<int, int>("step", async (item, context, cancellationToken) =>
        {
            var (run, done) = (Guid.NewGuid(), false);
            journal.Write($"start {run} {context.JobId} {item} {context.IdempotencyKey}");
            try
            {
                await Task.Delay(Random.Shared.Next(50, 400), cancellationToken);
                done = true;
                return -item;
            }
            finally
            {
                journal.Write($"end {run} {done}");
            }
        });

    public async Task RunAsync()
    {
        foreach (var account in Accounts)
        {
            await PatientlyAsync(() => sluice.Accounts.OpenAsync(account, "EUR"));
            await PatientlyAsync(() => sluice.Accounts.DepositAsync($"opening-{account}", account, 100));
        }

        Console.WriteLine("working");
        await Task.WhenAll(
            RepeatAsync(_ => IncrementAsync("k0")),
            RepeatAsync(_ => IncrementAsync("k1")),
            RepeatAsync(TransferAsync),
            RepeatAsync(_ => CallAsync()),
            RepeatAsync(RunJobAsync)
        );
    }

    public async Task ReportAsync()
    {
        foreach (var account in Accounts)
        {
            journal.Write($"balance {account} {await sluice.Accounts.GetBalanceAsync(account)}");
            await foreach (var entry in sluice.Accounts.HistoryAsync(account))
                journal.Write($"entry {account} {entry.Id} {entry.Amount} {entry.Balance}");
        }
    }

    private static async Task PatientlyAsync(Func<Task> call)
    {
        while (await Task.WhenAny(call()) is { IsCompletedSuccessfully: false } failed)
            await (failed.Exception?.InnerException is SluiceUnavailableException ? Task.Delay(200) : failed);
    }

    private async Task RepeatAsync(Func<int, Task> step)
    {
        for (
            var turn = 0;
            !File.Exists(Path.Combine(folder, "stop"));
            turn++, await Task.Delay(Random.Shared.Next(100))
        )
            await PatientlyAsync(() => step(turn));
    }

    /// <summary>
    /// The write is sent even if the lease was lost, as by a holder that was frozen just after it looked. Only the
    /// token can stop it.
    /// </summary>
    private async Task IncrementAsync(string key)
    {
        await using var held = await sluice.Locks.AcquireAsync(
            key,
            new LockOptions { Lease = TimeSpan.FromSeconds(4) }
        );
        var value = await RegisterAsync($"{key} {held.Token}");
        for (var looks = Random.Shared.Next(10) == 0 ? 60 : 2; looks > 0; looks--, await Task.Delay(20))
        {
            var at = Journal.Now;
            if (!held.Lost.IsCancellationRequested)
                journal.Write($"holds {key} {held.Token}", at);
        }

        if (value is not null)
            journal.Write($"wrote {key} {await RegisterAsync($"{key} {held.Token} {value + 1}") ?? -1}");
    }

    private async Task<long?> RegisterAsync(string request)
    {
        using var socket = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        await socket.ConnectAsync(new UnixDomainSocketEndPoint(Path.Combine(folder, "register")));
        await socket.SendAsync(System.Text.Encoding.ASCII.GetBytes(request + "\n"));
        using var reader = new StreamReader(new NetworkStream(socket));
        return long.TryParse(await reader.ReadLineAsync(), CultureInfo.InvariantCulture, out var value) ? value : null;
    }

    private async Task TransferAsync(int turn)
    {
        var (id, from, to, amount) = (
            $"{name}-{turn}",
            Accounts[turn % 4],
            Accounts[(turn + 1 + (turn % 3)) % 4],
            1 + (turn * 7 % 60)
        );
        journal.Write(
            $"transfer {id} {from} {to} {amount} {(await sluice.Accounts.TransferAsync(id, from, to, amount)).Applied}"
        );
    }

    /// <summary>A call that this process is too late to make, because it was frozen, is outside the promise.</summary>
    private async Task CallAsync()
    {
        await using var permit = await sluice.Limits.AcquireAsync("api", new PermitOptions { Rules = ["20/2s"] });
        var at = Journal.Now;
        if (permit.IsFresh)
            journal.Write($"call", at);
    }

    private async Task RunJobAsync(int turn)
    {
        var job = await sluice.Jobs.StartAsync<int, int>(
            "step",
            Enumerable.Range(0, 30),
            new()
            {
                Id = $"{name}-{turn}",
                Parallel = 3,
                Key = item => $"{item % 5}",
            }
        );
        foreach (var result in await job.ResultsAsync().ToListAsync())
            journal.Write($"result {job.Id} {result.Item} {(result.Succeeded ? result.Value : "failed")}");
    }
}
