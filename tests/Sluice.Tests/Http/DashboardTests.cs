using System.Collections.Concurrent;
using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace Sluice.Tests.Http;

/// <summary>
/// With SLUICE_SCREENSHOTS naming a folder, every page is also saved there: wide and light, and narrow and dark.
/// </summary>
public sealed class DashboardTests
{
    private const string Markup = "<img src=x onerror=alert(1)>";

    private static readonly string[] Sections = ["jobs", "limits", "locks", "accounts", "silos"];

    [Fact]
    public async Task Operator_signs_in_sees_the_whole_cluster_and_steers_it()
    {
        var chromium = Services.Find("chromium");
        await using var api = await CountingServer.StartAsync(
            async (arrival, context) =>
            {
                await Task.Delay(80);
                context.Response.StatusCode =
                    arrival.Target.EndsWith("47", StringComparison.Ordinal) ? 422
                    : arrival.Target.EndsWith("133", StringComparison.Ordinal) ? 404
                    : 200;
                await context.Response.WriteAsync(
                    context.Response.StatusCode == 422 ? "The payee's account is closed." : Markup
                );
            }
        );
        await using var cluster = await RealCluster.StartAsync(
            "redis",
            "--Sluice:ApiKey",
            "hunter2",
            "--Sluice:ReadOnlyKey",
            "hunter3"
        );
        using var playwright = await Playwright.CreateAsync();
        await using var browser = await playwright.Chromium.LaunchAsync(
            new() { ExecutablePath = chromium, Args = ["--disable-quic"] }
        );
        var (page, trouble, url) = (await browser.NewPageAsync(), new ConcurrentQueue<string>(), cluster.Silos[2].Url);
        SetDefaultExpectTimeout(30_000);
        page.PageError += (_, error) => trouble.Enqueue(error);
        page.Console += (_, line) => trouble.Enqueue(line.Text.Contains("401") ? "" : line.Text);
        page.Request += (_, request) =>
            trouble.Enqueue(request.Url.StartsWith(url, StringComparison.Ordinal) ? "" : request.Url);
        ILocator Button(string name) => page.GetByRole(AriaRole.Button, new() { Name = name, Exact = true });
        async Task OpenAsync(string path, string text)
        {
            await page.GotoAsync($"{url}/#/{path}");
            await Expect(page.Locator("main")).ToContainTextAsync(text);
            await LookAsync(
                page,
                path.Replace('/', '-').Replace("%3A", "-")
                    + (
                        text.StartsWith("There are no", StringComparison.Ordinal)
                        || text.StartsWith("No lock", StringComparison.Ordinal)
                            ? "-empty"
                            : ""
                    )
            );
        }

        await page.GotoAsync(url);
        await SignInAsync(page, "wrong");
        await Expect(page.GetByRole(AriaRole.Alert)).ToHaveTextAsync("That is not the key.");
        await LookAsync(page, "sign-in");
        await SignInAsync(page, "hunter2");
        await Expect(Button("Sign out")).ToBeVisibleAsync();
        foreach (
            var (section, text) in Sections.Zip([
                "There are no jobs",
                "There are no limits",
                "No lock is held",
                "There are no accounts",
            ])
        )
            await OpenAsync(section, text);

        var (job, held) = await FillAsync(cluster.Sluice, api);
        await OpenAsync("silos", cluster.Silos[0].Name);
        await OpenAsync("accounts", "9,007,199,254,740,993.50");
        await OpenAsync("accounts/treasury", Markup);
        await OpenAsync("locks", "month-end close");
        await OpenAsync("locks/ledger%3A2030-01", "report export");
        await OpenAsync("limits", "HTTP 429");
        await OpenAsync("limits/github", "HTTP 429");
        await Until(() => job.GetStatusAsync(), status => status.Done > 500);
        await OpenAsync("limits/bank", "against its quota");
        await OpenAsync("jobs", "nightly-report");
        await OpenAsync("jobs/payouts-may", "HTTP 404");
        await Expect(page.Locator("main")).ToContainTextAsync("onerror");
        await Expect(page.Locator("main img")).ToHaveCountAsync(0);

        await page.GetByLabel("Parallel").FillAsync("3");
        await page.Keyboard.PressAsync("Enter");
        await Until(() => job.GetStatusAsync(), status => status.Definition.Parallel == 3);
        await Button("Pause").PressAsync("Enter");
        await Expect(Button("Resume")).ToBeFocusedAsync();
        await Button("Cancel job").ClickAsync();
        await page.Locator("dialog").GetByText("Cancel job").ClickAsync();
        await Expect(Button("Retry failed")).ToBeVisibleAsync();
        var download = await page.RunAndWaitForDownloadAsync(() => page.GetByText("CSV").ClickAsync());
        Assert.Equal(3001, File.ReadAllLines(await download.PathAsync()).Length);
        await Button("Retry failed").ClickAsync();
        await Expect(Button("Resume")).ToBeVisibleAsync();

        await page.GotoAsync($"{url}/#/locks");
        await Button("Force release").ClickAsync();
        await page.Keyboard.PressAsync("Escape");
        Assert.True(await cluster.Sluice.Locks.IsCurrentAsync(held.Key, held.Token));
        await Button("Force release").ClickAsync();
        await page.Locator("dialog").GetByText("Force release").ClickAsync();
        await held.Lost.WhenCancelled().Soon();
        await held.DisposeAsync();

        await Button("Sign out").ClickAsync();
        await SignInAsync(page, "hunter3");
        await page.GetByRole(AriaRole.Link, new() { Name = "payouts-may" }).ClickAsync();
        await Expect(page.Locator("main")).ToContainTextAsync("Succeeded");
        await Expect(page.Locator("main button")).ToHaveCountAsync(0);
        Assert.Equal([""], trouble.Distinct());
        await page.GotoAsync($"{url}/#/silos");
        await page.GetByText("Orleans dashboard").ClickAsync();
        await Expect(page.Locator("body")).ToContainTextAsync("Active Silos", new() { IgnoreCase = true });
    }

    private static async Task SignInAsync(IPage page, string key)
    {
        await page.GetByLabel("API key").FillAsync(key);
        await page.Keyboard.PressAsync("Enter");
    }

    private static async Task LookAsync(IPage page, string name)
    {
        foreach (
            var (size, width, scheme) in new[] { ("narrow", 390, ColorScheme.Dark), ("wide", 1200, ColorScheme.Light) }
        )
        {
            await page.SetViewportSizeAsync(width, 600);
            await page.EmulateMediaAsync(new() { ColorScheme = scheme });
            Assert.True(
                await page.EvaluateAsync<int>("document.documentElement.scrollWidth") <= width,
                $"The page {name} is too wide for {width} pixels."
            );
            if (Environment.GetEnvironmentVariable("SLUICE_SCREENSHOTS") is { } folder)
                await page.ScreenshotAsync(
                    new()
                    {
                        Path = Path.Combine(folder, $"{size}-{name}.png"),
                        FullPage = true,
                        Caret = ScreenshotCaret.Initial,
                    }
                );
        }
    }

    private static async Task<(Job Job, HeldLock Held)> FillAsync(SluiceClient sluice, CountingServer api)
    {
        await sluice.Limits.SetAsync("bank", ["40/s burst 10", "5000/h", "20 concurrent"]);
        await sluice.Limits.SetAsync("github", ["5000/h"]);
        await using (var permit = await sluice.Limits.AcquireAsync("github"))
            permit.Report(new PermitReport { RetryAfter = Seconds(900), Cause = "HTTP 429" });
        await sluice.Jobs.MapAsync<int, int>("echo", Enumerable.Range(0, 250), new() { Id = "welcome-mails" });
        await sluice.Jobs.StartAsync<int, int>("resize", [1, 2], new() { Id = "thumbnails" });
        await sluice.Jobs.ScheduleAsync(
            "nightly-report",
            new() { Cron = "0 3 * * *", TimeZone = "Europe/Paris" },
            "echo",
            [0]
        );
        var payouts = Enumerable.Range(1, 3000).Select(id => new { id, payee = $"supplier-{id % 37}" });
        var job = await sluice.Jobs.StartAsync<object, JsonElement>(
            "http",
            payouts.ToList(),
            new()
            {
                Id = "payouts-may",
                Limit = "bank",
                Settings = new { Url = api.Url + "/payouts/{{id}}" },
            }
        );

        await Task.WhenAll(sluice.Accounts.OpenAsync("treasury", "EUR"), sluice.Accounts.OpenAsync("payroll", "EUR"));
        await sluice.Accounts.ApplyAsync(
            new()
            {
                Id = "opening",
                Kind = OperationKind.Deposit,
                Account = "treasury",
                Amount = 9_007_199_254_742_243.50m,
                Memo = Markup,
            }
        );
        await sluice.Accounts.TransferAsync("salaries-may", "treasury", "payroll", 1250);
        await sluice.Accounts.HoldAsync("invoice-17", "treasury", 99.90m);
        var held = await sluice.Locks.AcquireAsync("ledger:2030-01", new LockOptions { Label = "month-end close" });
        _ = sluice.Locks.RunAsync(held.Key, (_, _) => Task.CompletedTask, new() { Label = "report export" });
        return (job, held);
    }
}
