using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Items that each make a GET to nginx, 64 at once.</summary>
internal sealed class HttpJobSides(Servers servers)
{
    public Side Sluice() => new("Sluice", (_, items) => SluiceAsync(items));

    public Side PlainLoop() => new("Parallel.ForEachAsync", (_, items) => PlainLoopAsync(items));

    private async Task<Round> SluiceAsync(int items)
    {
        var settings = new { Url = await servers.Nginx.Value + "/{{line}}" };
        var server = await servers.Sluice.Value;
        return await SluiceJob.RunAsync<Reply>(server, "http", settings, items, IsRight);

        static bool IsRight(int item, Reply reply) => reply.Body == $"/{item}";
    }

    private async Task<Round> PlainLoopAsync(int items)
    {
        using var http = new HttpClient { BaseAddress = new(await servers.Nginx.Value) };
        var seconds = await SecondsAsync(() => ForAsync(items, 64, GetAsync));
        return new(items / seconds);

        async Task GetAsync(int item) => Check(await http.GetStringAsync($"/{item}") == $"/{item}", "a reply is wrong");
    }

    private sealed record Reply(int Status, string Body);
}
