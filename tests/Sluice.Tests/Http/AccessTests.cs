using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Tests.Http;

public sealed class AccessTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task With_a_key_everything_but_health_needs_it_and_the_second_key_only_reads()
    {
        await using var silo = await new RealSilo(
            _folder,
            "--Sluice:ApiKey",
            "hunter2",
            "--Sluice:ReadOnlyKey",
            "hunter3"
        ).StartAsync();
        using Web nobody = new(silo.Url),
            wrong = new(silo.Url, "Authorization: Bearer hunter"),
            reader = new(silo.Url, "Authorization: Bearer hunter3"),
            admin = new(silo.Url, "Authorization: Bearer hunter2", "Host: sluice.example");
        (await nobody.GetAsync("/health/ready")).Expect(200);
        foreach (
            var path in (string[])
                [
                    "/",
                    "/assets/app.js",
                    "/v1/jobs",
                    "/v1/silos",
                    "/metrics",
                    "/openapi/v1.json",
                    "/orleans/",
                    "/orleans/DashboardCounters",
                ]
        )
        {
            Assert.Equal((401, 401), ((await nobody.GetAsync(path)).Status, (await wrong.GetAsync(path)).Status));
            Assert.DoesNotContain("hunter", (await reader.GetAsync(path)).Expect(200).Text);
        }

        (await reader.PostAsync("/v1/accounts", "{'id':'a','currency':'EUR'}")).Expect(403);
        (await admin.PostAsync("/v1/accounts", "{'id':'a','currency':'EUR'}")).Expect(200);
        (await nobody.SendAsync("GET", "/v1/jobs", null, ["Cookie: sluice=99999999999.00"])).Expect(401);
        Assert.DoesNotContain("hunter", silo.Process.Text);
    }

    [Fact]
    public async Task With_no_key_it_does_not_listen_off_loopback() =>
        Assert.Contains(
            "Sluice:ApiKey",
            (await Child.RunSluiceAsync(_folder, "serve", "--urls", "http://0.0.0.0:0")).Expect(2).Errors
        );

    [Fact]
    public async Task It_is_mounted_in_an_application_under_that_applications_policy()
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        builder.AddSluice(options => options.Data = _folder["data"]);
        builder
            .Services.AddRouting()
            .AddAuthorization(options => options.AddPolicy("ops", policy => policy.RequireRole("ops")));
        builder.Services.AddAuthenticationCore(options =>
            options.AddScheme<RoleHeader>(options.DefaultScheme = "role", null)
        );
        await using var app = builder.Build();
        app.MapSluice("/admin/sluice").RequireAuthorization("ops");
        await app.StartAsync();

        using Web guest = new(app.Urls.Single(), "Role: guest"),
            ops = new(app.Urls.Single(), "Role: ops", "Host: shop.example");
        (await guest.GetAsync("/admin/sluice/v1/jobs")).Expect(403);
        Assert.Equal(
            "/admin/sluice/v1/jobs/j",
            (await ops.PostAsync("/admin/sluice/v1/jobs", "{'id':'j','handler':'echo'}"))
                .Expect(202)
                .Message.Headers.Location!.ToString()
        );
        Assert.Equal(
            "./sluice/",
            (await ops.GetAsync("/admin/sluice")).Expect(302).Message.Headers.Location!.ToString()
        );
        Assert.Contains("assets/app.js", (await ops.GetAsync("/admin/sluice/")).Expect(200).Text);
        (await ops.SendAsync("POST", "/admin/sluice/v1/jobs/j/cancel", null, ["Origin: https://evil.example"])).Expect(
            403
        );
        await app.StopAsync();
    }

    [Fact]
    public async Task One_trace_runs_from_the_submitter_to_the_outbound_call_and_is_exported()
    {
        const string Trace = "4142434445464748494a4b4c4d4e4f50";
        await using var api = await CountingServer.StartAsync();
        await using var collector = await CountingServer.StartAsync((_, _) => Task.CompletedTask);
        await using var silo = new RealSilo(_folder, "--allow-host", "127.0.0.1")
        {
            Environment =
            {
                ["OTEL_EXPORTER_OTLP_ENDPOINT"] = collector.Url,
                ["OTEL_EXPORTER_OTLP_PROTOCOL"] = "http/protobuf",
                ["OTEL_BSP_SCHEDULE_DELAY"] = "100",
                ["OTEL_METRIC_EXPORT_INTERVAL"] = "200",
                ["Sluice__Secrets__T"] = "hunter2",
            },
        };
        await silo.StartAsync();
        using var web = new Web(silo.Url, $"traceparent: 00-{Trace}-0102030405060708-01");
        (
            await web.PostAsync(
                "/v1/jobs",
                $"{{'handler':'http','settings':{{'url':'{api.Url}/{{{{secret:T}}}}'}},'items':[1]}}"
            )
        ).Expect(202);
        await api.ReachesAsync(1);
        Assert.StartsWith($"00-{Trace}-", api.Arrivals[0].Headers["traceparent"]);

        // The trace's id is the letters A to P.
        await Until(() =>
            collector.Arrivals.Exists(export =>
                export is { Target: "/v1/traces" }
                && export.Body.Contains("process http")
                && export.Body.Contains("ABCDEFGHIJKLMNOP")
            )
        );
        await Until(() =>
            collector.Arrivals.Exists(export =>
                export is { Target: "/v1/metrics" } && export.Body.Contains("sluice.job.items")
            )
        );
        Assert.DoesNotContain(collector.Arrivals, export => export.Body.Contains("hunter2"));
    }

    private sealed class RoleHeader : IAuthenticationHandler
    {
        private HttpContext _context = null!;

        public Task InitializeAsync(AuthenticationScheme scheme, HttpContext context) =>
            Task.FromResult(_context = context);

        public Task<AuthenticateResult> AuthenticateAsync() =>
            Task.FromResult(
                AuthenticateResult.Success(
                    new(
                        new(
                            new ClaimsIdentity(
                                [new(ClaimTypes.Role, _context.Request.Headers["Role"].ToString())],
                                "role"
                            )
                        ),
                        "role"
                    )
                )
            );

        public Task ChallengeAsync(AuthenticationProperties? properties) =>
            Task.FromResult(_context.Response.StatusCode = 401);

        public Task ForbidAsync(AuthenticationProperties? properties) =>
            Task.FromResult(_context.Response.StatusCode = 403);
    }
}
