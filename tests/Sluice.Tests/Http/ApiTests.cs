using System.Text.Json;

namespace Sluice.Tests.Http;

/// <summary>One real server with no key.</summary>
public sealed class OpenServer : IAsyncLifetime
{
    private readonly TempFolder _folder = new();

    internal RealSilo Silo { get; private set; } = null!;

    public async ValueTask InitializeAsync() =>
        Silo = await new RealSilo(_folder, "--allow-host", "127.0.0.1").StartAsync();

    public async ValueTask DisposeAsync()
    {
        await Silo.DisposeAsync();
        _folder.Dispose();
    }
}

public sealed class ApiTests(OpenServer server) : IClassFixture<OpenServer>, IDisposable
{
    private readonly Web _web = new(server.Silo.Url);
    private readonly string _name = Unique("x");

    public void Dispose() => _web.Dispose();

    [Fact]
    public async Task Lock_is_acquired_refused_renewed_and_released()
    {
        var held = (
            await _web.PostAsync("/v1/locks/acquire", $"{{'key':'{_name}','waitMs':300000,'leaseMs':3600000}}")
        ).Expect(200);
        var lease = $"{{'key':'{_name}','lease':'{held["lease"]}'}}";
        (await _web.PostAsync("/v1/locks/acquire", $"{{'key':'{_name}','waitMs':50}}")).Expect(409);
        Assert.Equal("3600000", (await _web.PostAsync("/v1/locks/renew", lease)).Expect(200)["leaseMs"]);
        Assert.Equal("True", (await _web.GetAsync($"/v1/locks/current?key={_name}&token={held["token"]}"))["current"]);
        (await _web.PostAsync("/v1/locks/release", lease)).Expect(200);
        (await _web.PostAsync("/v1/locks/renew", lease)).Expect(410);
    }

    [Fact]
    public async Task Caller_that_hangs_up_while_waiting_leaves_no_lock_held()
    {
        var held = await _web.PostAsync("/v1/locks/acquire", $"{{'key':'{_name}'}}");
        using var hangUp = new CancellationTokenSource();
        var waiter = _web.PostAsync(
            "/v1/locks/acquire",
            $"{{'key':'{_name}','waitMs':300000,'leaseMs':3600000}}",
            hangUp.Token
        );
        await Until(() => _web.GetAsync($"/v1/locks/status?key={_name}"), status => status["waiterCount"] == "1");
        await hangUp.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => waiter);
        await Until(() => _web.GetAsync($"/v1/locks/status?key={_name}"), status => status["waiterCount"] == "0");
        await _web.PostAsync("/v1/locks/release", $"{{'key':'{_name}','lease':'{held["lease"]}'}}");
        Assert.Equal("False", (await _web.GetAsync($"/v1/locks/status?key={_name}"))["inUse"]);
    }

    [Fact]
    public async Task Money_moves_once_for_each_id_and_amounts_are_exact_strings()
    {
        var (a, b) = ($"{_name}/é", $"{_name}%2Fé");
        foreach (var id in (string[])[a, b, a])
            (await _web.PostAsync("/v1/accounts", $"{{'id':'{id}','currency':'EUR'}}")).Expect(200);
        (
            await _web.PostAsync("/v1/deposits", $"{{'id':'d{_name}','account':'{a}','amount':123456789012345678.91}}")
        ).Expect(200);
        var transfer = $"{{'id':'t{_name}','from':'{a}','to':'{b}','amount':'0.9'}}";
        Assert.Equal(
            ("applied", "applied"),
            (
                (await _web.PostAsync("/v1/transfers", transfer))["status"],
                (await _web.PostAsync("/v1/transfers", transfer))["status"]
            )
        );
        (await _web.PostAsync("/v1/transfers", transfer.Replace("0.9", "1"))).Expect(409);
        (
            await _web.PostAsync("/v1/holds", $"{{'id':'h{_name}','account':'{b}','amount':0.5,'expiresInMs':60000}}")
        ).Expect(200);
        var refused = (
            await _web.PostAsync("/v1/withdrawals", $"{{'id':'w{_name}','account':'{b}','amount':0.5}}")
        ).Expect(200);

        Assert.Equal(("refused", "insufficientFunds"), (refused["status"], refused["refusal"]));
        Assert.Contains(
            "\"balance\":\"123456789012345678.01\"",
            (await _web.GetAsync($"/v1/accounts/{Uri.EscapeDataString(a)}")).Text
        );
        Assert.Equal("0.40", (await _web.GetAsync($"/v1/accounts/{Uri.EscapeDataString(b)}"))["available"]);
        Assert.Contains(
            $"t{_name},received,0.90",
            (await _web.GetAsync($"/v1/accounts/{Uri.EscapeDataString(b)}/history.csv")).Text
        );
        Assert.Contains(
            "\"applied\"",
            (
                await _web.PostAsync(
                    "/v1/operations",
                    $"[{{'id':'c{_name}','kind':'capture','account':'{b}','hold':'h{_name}'}}]"
                )
            )
                .Expect(200)
                .Text
        );
        Assert.Equal("[]", (await _web.GetAsync("/v1/audit"))["problems"]);
    }

    [Fact]
    public async Task Limit_grants_settles_and_refuses_with_retry_after()
    {
        (await _web.SendAsync("PUT", $"/v1/limits/{_name}", "{'rules':['100 tokens/h']}")).Expect(200);
        var permit = (await _web.PostAsync($"/v1/limits/{_name}/acquire", "{'costs':{'tokens':90}}")).Expect(200)[
            "permit"
        ];
        var refused = (
            await _web.PostAsync($"/v1/limits/{_name}/acquire", "{'waitMs':20,'costs':{'tokens':90}}")
        ).Expect(429);
        Assert.InRange(refused.Message.Headers.RetryAfter!.Delta!.Value.TotalMinutes, 58, 60);
        (
            await _web.PostAsync(
                $"/v1/limits/{_name}/complete",
                $"{{'permit':'{permit}','report':{{'costs':{{'tokens':5}}}}}}"
            )
        ).Expect(200);
        (await _web.PostAsync($"/v1/limits/{_name}/acquire", "{'costs':{'tokens':90}}")).Expect(200);
    }

    [Fact]
    public async Task Job_is_accepted_once_for_its_idempotency_key_and_followed_to_its_results()
    {
        var go = Signal();
        await using var api = await CountingServer.StartAsync((_, _) => go.Task);
        var body =
            $"{{'handler':'http','settings':{{'url':'{api.Url}/{{{{id}}}}','headers':{{'X-Key':'hunter2'}}}},'items':[{{'id':1,'k':'a'}},{{'id':2,'k':'a'}}],'parallel':5,'key':'k'}}";
        Task<Reply> SubmitAsync(string json) => _web.SendAsync("POST", "/v1/jobs", json, [$"Idempotency-Key: {_name}"]);
        var accepted = (await SubmitAsync(body)).Expect(202);
        var path = accepted.Message.Headers.Location!.ToString();
        Assert.Equal(
            ($"/v1/jobs/{accepted["id"]}", accepted["id"]),
            (path, (await SubmitAsync(body)).Expect(202)["id"])
        );
        (await SubmitAsync(body.Replace("'id':2", "'id':3"))).Expect(409);
        Assert.DoesNotContain("hunter2", accepted.Text + (await _web.GetAsync("/v1/jobs")).Text);

        var (waiting, streaming) = (_web.GetAsync($"{path}?waitMs=60000"), _web.GetAsync($"{path}/results"));
        go.SetResult();
        Assert.Equal(
            ("finished", "2", "0"),
            await waiting is var done ? (done["state"], done["succeeded"], done["failed"]) : default
        );
        Assert.Equal(
            [1, 2],
            (await streaming)
                .Text.Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Select(line => JsonElement.Parse(line).GetProperty("row").GetInt32())
        );
        Assert.Equal("2", (await _web.GetAsync($"{path}/results?cursor=1"))["row"]);
        Assert.Equal(2, api.Arrivals.Count);
    }

    [Fact]
    public async Task Open_job_takes_items_and_a_schedule_is_set_and_removed()
    {
        (await _web.PostAsync("/v1/jobs", $"{{'id':'{_name}','handler':'echo','open':true}}")).Expect(202);
        foreach (var _ in "ab")
            Assert.Equal(
                "2",
                (
                    await _web.SendAsync("POST", $"/v1/jobs/{_name}/items", "{'items':[1,2]}", ["Idempotency-Key: k"])
                ).Expect(200)["total"]
            );
        (await _web.PostAsync($"/v1/jobs/{_name}/complete")).Expect(200);
        (await _web.PostAsync($"/v1/jobs/{_name}/items", "{'items':[3]}")).Expect(409);
        (await _web.SendAsync("DELETE", $"/v1/jobs/{_name}")).Expect(200);

        (
            await _web.SendAsync(
                "PUT",
                $"/v1/schedules/{_name}",
                "{'handler':'echo','items':[1],'recurrence':{'cron':'0 3 1 1 *'}}"
            )
        ).Expect(200);
        Assert.Contains(_name, (await _web.GetAsync("/v1/schedules")).Text);
        (await _web.SendAsync("DELETE", $"/v1/schedules/{_name}")).Expect(200);
        Assert.DoesNotContain(_name, (await _web.GetAsync("/v1/schedules")).Text);
    }

    [Theory]
    [InlineData("POST /v1/locks/acquire", "{'key':", 400, "cannot be read")]
    [InlineData("POST /v1/locks/acquire", "{}", 400, "needs 'key'")]
    [InlineData("POST /v1/locks/acquire", "{'key':null}", 400, "null")]
    [InlineData("POST /v1/locks/acquire", "{'key':'k','waitMs':'soon'}", 400, "$.waitMs")]
    [InlineData("POST /v1/locks/acquire", "{'key':'k','waitMs':1e300}", 400, "too many")]
    [InlineData("POST /v1/locks/acquire", "{'key':'k','wait':5}", 400, "no such field")]
    [InlineData("POST /v1/locks/acquire", "{'key':'\\ud800'}", 400, "$.key")]
    [InlineData("POST /v1/deposits", "{'id':'i','account':'a','amount':'1,5'}", 400, "with a point")]
    [InlineData("POST /v1/operations", "[null]", 400, "null")]
    [InlineData("POST /v1/jobs", "{'handler':'http','items':[1]}", 400, "need a url")]
    [InlineData("POST /v1/jobs", "{'handler':'http','settings':{'url':'http://localhost:1/'}}", 400, "--allow-host")]
    [InlineData("POST /v1/jobs", "{'handler':'program','settings':{'program':'sh'}}", 400, "--allow-program")]
    [InlineData("POST /v1/jobs", "{'handler':'echo','items':[{'a':1}],'key':'b'}", 400, "no column 'b'")]
    [InlineData("POST /v1/jobs", "deep", 400, "depth")]
    [InlineData("POST /v1/jobs", "huge", 413, "24 MiB")]
    [InlineData("PUT /v1/limits/l", "{'rules':[null]}", 400, "rule")]
    [InlineData(
        "POST /v1/limits/l/complete",
        "{'permit':'00000000-0000-0000-0000-000000000001','report':{'remaining':[null]}}",
        400,
        "null"
    )]
    [InlineData("POST /v1/limits/nope/acquire", "", 404, "no limit 'nope'")]
    [InlineData("POST /v1/limits/nope/acquire", "{'rules':[]}", 404, "no limit 'nope'")]
    [InlineData("POST /v1/jobs/nope/retry", "", 404, "no job 'nope'")]
    [InlineData("GET /v1/jobs/nope/results", null, 404, "no job 'nope'")]
    [InlineData("GET /v1/jobs/j?waitMs=long", null, 400, "waitMs")]
    [InlineData("GET /v1/accounts/nope", null, 404, "does not exist")]
    [InlineData("GET /v1/locks/status", null, 400, "key")]
    [InlineData("GET /v2", null, 404, "no route")]
    public async Task Bad_request_gets_a_problem_that_names_the_cause(
        string route,
        string? body,
        int status,
        string cause
    )
    {
        body = body switch
        {
            "deep" => $"{{'handler':'echo','items':{new string('[', 100)}{new string(']', 100)}}}",
            "huge" => new(' ', 25 * 1024 * 1024),
            _ => body,
        };
        var reply = (await _web.SendAsync(route.Split(' ')[0], route.Split(' ')[1], body)).Expect(status);
        Assert.Equal("application/problem+json", reply.Message.Content.Headers.ContentType!.MediaType);
        Assert.Contains(cause, reply["detail"]);
    }

    [Fact]
    public async Task No_value_in_any_field_of_any_route_gives_a_500()
    {
        var document = (await _web.GetAsync("/openapi/v1.json")).Json;
        string[] values = ["null", "-1", "0", "1e20", "9223372036854775807", "''", "'x'", "[]", "[null]", "{}", "true"];
        foreach (
            var (path, method, operation) in document
                .GetProperty("paths")
                .EnumerateObject()
                .SelectMany(path =>
                    path.Value.EnumerateObject().Select(method => (path.Name, method.Name, method.Value))
                )
        )
        {
            if (!operation.TryGetProperty("requestBody", out var body))
                continue;
            var schema = document
                .GetProperty("components")
                .GetProperty("schemas")
                .GetProperty(
                    body.GetProperty("content")
                        .GetProperty("application/json")
                        .GetProperty("schema")
                        .GetProperty("$ref")
                        .GetString()!
                        .Split('/')[^1]
                );
            var required = schema.TryGetProperty("required", out var names)
                ? names.EnumerateArray().Select(name => name.GetString()!).ToList()
                : [];
            foreach (
                var (field, value) in (
                    schema.TryGetProperty("properties", out var fields)
                        ? fields.EnumerateObject().Select(field => field.Name)
                        : []
                ).SelectMany(field => values.Select(value => (field, value)))
            )
            {
                var rest = required
                    .Where(name => name != field)
                    .Select(name =>
                        $"'{name}':"
                        + name switch
                        {
                            "amount" => "1",
                            "recurrence" => "{'everyMs':1e9}",
                            "handler" => "'echo'",
                            _ => $"'{Guid.NewGuid()}'",
                        }
                    );
                var json = $"{{{string.Join(',', rest.Append($"'{field}':{value}"))}}}";
                var reply = await _web.SendAsync(
                        method.ToUpperInvariant(),
                        path.Replace("{id}", "odd").Replace("{name}", "odd"),
                        json
                    )
                    .Soon();
                Assert.True(reply.Status < 500, $"{method} {path} {json}: {reply.Status} {reply.Text}");
            }
        }
    }

    [Theory]
    [InlineData("Host: evil.example")]
    [InlineData("Origin: http://evil.example")]
    [InlineData("Origin: null")]
    public async Task With_no_key_a_page_of_another_site_cannot_drive_it(string header)
    {
        foreach (var route in (string[])["POST /v1/jobs", "GET /v1/jobs", "GET /", "GET /metrics", "GET /orleans/"])
            (await _web.SendAsync(route.Split(' ')[0], route.Split(' ')[1], null, [header])).Expect(403);
    }

    [Fact]
    public async Task Metrics_count_what_happened_and_name_no_key()
    {
        var held = await _web.PostAsync("/v1/locks/acquire", $"{{'key':'{_name}'}}");
        await _web.PostAsync("/v1/locks/release", $"{{'key':'{_name}','lease':'{held["lease"]}'}}");
        await _web.GetAsync(
            $"/v1/jobs/{(await _web.PostAsync("/v1/jobs", "{'handler':'echo','items':[1]}"))["id"]}?waitMs=60000"
        );
        var text = (await _web.GetAsync("/metrics")).Expect(200).Text;
        Assert.Matches("sluice_lock_hold_duration_seconds_count [1-9]", text);
        Assert.Matches("sluice_job_items_total{sluice_outcome=\"succeeded\"} [1-9]", text);
        Assert.Matches(
            "sluice_storage_operation_duration_seconds_bucket{db_operation_name=\"write\",le=\"\\+Inf\"} [1-9]",
            text
        );
        Assert.DoesNotContain(_name, text);
        Assert.Single(server.Silo.Process.Text.Trim().Split('\n'));
    }

    [Fact]
    public async Task OpenApi_document_is_the_published_one() =>
        Pinned.Equal("docs/openapi.json", (await _web.GetAsync("/openapi/v1.json")).Expect(200).Text + "\n");
}
