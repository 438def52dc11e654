using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;

namespace Sluice.Tests.Handlers;

public sealed class HttpHandlerTests : IAsyncLifetime
{
    private readonly TempFolder _folder = new();
    private CountingServer _api = null!;
    private CountingServer _other = null!;
    private CountingServer _forbidden = null!;
    private App _app = null!;
    private int _throttles;

    public async ValueTask InitializeAsync()
    {
        (_other, _forbidden) = (await CountingServer.StartAsync(), await CountingServer.StartAsync());
        _api = await CountingServer.StartAsync(AnswerAsync);
        _app = await App.StartAsync(builder =>
        {
            builder.Configuration.AddInMemoryCollection(
                new Dictionary<string, string?>
                {
                    ["Sluice:Data"] = _folder.Path,
                    ["Sluice:AllowHost"] = $"{new Uri(_api.Url).Authority},{new Uri(_other.Url).Authority}",
                    ["Sluice:Secrets:TOKEN"] = "hunter2",
                    ["Sluice:SecretHosts:TOKEN"] = new Uri(_api.Url).Authority,
                }
            );
            builder.AddSluice();
        });
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var part in (IAsyncDisposable[])[_app, _api, _other, _forbidden])
            await part.DisposeAsync();
        _folder.Dispose();
    }

    [Fact]
    public async Task Only_allowed_hosts_are_called_also_after_a_redirect()
    {
        Assert.Contains(
            "--allow-host",
            (await Assert.ThrowsAsync<ArgumentException>(() => RunAsync(_forbidden.Url, "x"))).Message
        );
        Assert.Contains("redirect was not followed", (await RunAsync(_api.Url, "to-forbidden")).Error);
        Assert.Empty(_forbidden.Arrivals);
    }

    [Fact]
    public async Task Credentials_follow_a_redirect_only_on_the_same_server_and_each_hop_takes_a_permit()
    {
        await _app.Sluice.Limits.SetAsync("api", ["100/h"]);
        var result = await RunAsync(
            _api.Url,
            "to-self",
            new()
            {
                ["Authorization"] = "Bearer abc",
                ["X-Api-Key"] = "{{secret:TOKEN}}",
                ["Accept"] = "text/plain",
            }
        );

        Assert.Equal(_other.Url + "/end", result.Value.GetProperty("url").GetString());
        Assert.Equal(
            ("Bearer abc", "hunter2"),
            (_api.Arrivals[1].Headers["Authorization"], _api.Arrivals[1].Headers["X-Api-Key"])
        );
        Assert.Equal(
            ["Accept", "Accept-Encoding", "Host", "Idempotency-Key", "User-Agent"],
            Assert.Single(_other.Arrivals).Headers.Keys.Order()
        );
        Assert.InRange((await _app.Sluice.Limits.GetStatusAsync("api")).Rules[0].Used, 3, 4);
    }

    [Fact]
    public async Task Secret_goes_only_to_its_hosts_and_is_never_stored()
    {
        Dictionary<string, string> headers = new() { ["X-Api-Key"] = "{{secret:TOKEN}}" };
        Assert.Contains(
            "may not be sent",
            (await Assert.ThrowsAsync<ArgumentException>(() => RunAsync(_other.Url, "x", headers))).Message
        );
        Assert.Contains(
            "Sluice__Secrets__NONE",
            (
                await Assert.ThrowsAsync<ArgumentException>(() =>
                    RunAsync(_api.Url, "x", new() { ["A"] = "{{secret:NONE}}" })
                )
            ).Message
        );
        Assert.Equal(
            "you sent ***",
            (await RunAsync(_api.Url, "mirror", headers)).Value.GetProperty("body").GetString()
        );

        foreach (var file in Directory.GetFiles(_folder.Path, "sluice.db*"))
        {
            using var reader = new StreamReader(
                new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite)
            );
            Assert.DoesNotContain("hunter2", await reader.ReadToEndAsync(), StringComparison.Ordinal);
        }
    }

    [Fact]
    public async Task Throttled_reply_is_waited_out_and_uses_no_attempt()
    {
        var result = await RunAsync(_api.Url, "throttled");
        Assert.Equal((true, 1), (result.Succeeded, result.Attempts));
        Assert.True(_api.Arrivals[1].At - _api.Arrivals[0].At >= Seconds(1));
    }

    [Theory]
    [InlineData("408", 2)]
    [InlineData("502", 2)]
    [InlineData("abort", 2)]
    [InlineData("400", 1)]
    [InlineData("403", 1)]
    public async Task Only_failures_that_may_pass_are_tried_again(string path, int attempts)
    {
        var result = await RunAsync(_api.Url, path);
        Assert.Equal((false, attempts), (result.Succeeded, result.Attempts));
    }

    [Fact]
    public async Task Huge_body_is_cut_and_marked()
    {
        var output = (await RunAsync(_api.Url, "huge")).Value;
        Assert.Equal(
            (1024 * 1024, true),
            (output.GetProperty("body").GetString()!.Length, output.GetProperty("truncated").GetBoolean())
        );
    }

    private async Task<JobResult<string, JsonElement>> RunAsync(
        string server,
        string path,
        Dictionary<string, string>? headers = null
    ) =>
        Assert.Single(
            await (
                await _app.Sluice.Jobs.StartAsync<string, JsonElement>(
                    "http",
                    [path],
                    new()
                    {
                        Attempts = 2,
                        Limit = "api",
                        Settings = new { Url = server + "/{{line}}", headers },
                    }
                )
            ).AllAsync()
        );

    private async Task AnswerAsync(Arrival arrival, HttpContext context)
    {
        var response = context.Response;
        switch (arrival.Target[1..])
        {
            case "to-self" or "to-other" or "to-forbidden":
                response.Redirect(
                    arrival.Target switch
                    {
                        "/to-self" => "/to-other",
                        "/to-other" => _other.Url + "/end",
                        _ => _forbidden.Url,
                    }
                );
                break;
            case "mirror":
                await response.WriteAsync($"you sent {arrival.Headers["X-Api-Key"]}");
                break;
            case "throttled" when _throttles++ == 0:
                (response.StatusCode, response.Headers.RetryAfter) = (503, "1");
                break;
            case "abort":
                context.Abort();
                break;
            case "huge":
                await response.Body.WriteAsync(new byte[3_000_000]);
                break;
            case var other when int.TryParse(other, out var status):
                response.StatusCode = status;
                break;
        }
    }
}
