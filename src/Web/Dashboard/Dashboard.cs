using System.Collections.Concurrent;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Http;

/// <summary>Serves the dashboard's files, which are in this assembly, and its sign-in page.</summary>
internal static class Dashboard
{
    private const string Policy =
        "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; form-action 'self'; img-src 'self' data:; script-src 'self'; connect-src 'self'; style-src 'self'";

    private static readonly ConcurrentDictionary<string, string> Files = [];

    public static void Harden(HttpResponse response)
    {
        var headers = response.Headers;
        (headers.ContentSecurityPolicy, headers.XContentTypeOptions, headers.CacheControl, headers["Referrer-Policy"]) =
            (Policy, "nosniff", "no-store", "same-origin");
    }

    public static bool IsFrontPage(HttpContext context) =>
        context.GetEndpoint()?.Metadata.GetMetadata<FrontPage>() is not null;

    public static void Map(IEndpointRouteBuilder routes, Gate gate)
    {
        routes
            .MapGet("/", context => WriteAsync(context, "index.html", Read("index.html")!))
            .WithMetadata(new FrontPage());
        routes.MapGet("/assets/{file}", context =>
            context.Request.RouteValues["file"] is string file
            && !file.EndsWith(".html", StringComparison.Ordinal)
            && Read(file) is { } text
                ? WriteAsync(context, file, text)
                : throw new SluiceNotFoundException("There is no such file.")
        );
        routes.MapGet("/session", context =>
            new Json<Session>(
                new(
                    gate.AccessOf(context) == Access.Read,
                    gate.HasKey,
                    context.RequestServices.GetService<OrleansDashboardPath>()?.Path
                )
            ).ExecuteAsync(context)
        );
    }

    public static void MapSignIn(IEndpointRouteBuilder routes, Gate gate)
    {
        routes.MapPost("/sign-in", async context =>
        {
            Harden(context.Response);
            var key =
                context.Request is { ContentType: "application/x-www-form-urlencoded", ContentLength: <= 2048 }
                && !Gate.IsFromAnotherSite(context.Request)
                    ? Microsoft
                        .AspNetCore.WebUtilities.QueryHelpers.ParseQuery(
                            await new StreamReader(context.Request.Body).ReadToEndAsync()
                        )
                        .GetValueOrDefault("key")
                        .ToString()
                    : "";
            if (gate.TrySignIn(context, key))
                SeeFrontPage(context);
            else
                await WriteSignInAsync(context, "That is not the key.");
        });
        routes.MapPost("/sign-out", context =>
        {
            Gate.SignOut(context);
            SeeFrontPage(context);
            return Task.CompletedTask;
        });
    }

    /// <summary>The style is in the page, since its file needs the key too.</summary>
    public static Task WriteSignInAsync(HttpContext context, string complaint)
    {
        var style = Read("style.css")!.ReplaceLineEndings("\n");
        context.Response.StatusCode = StatusCodes.Status401Unauthorized;
        context.Response.Headers.ContentSecurityPolicy =
            $"{Policy} 'sha256-{Convert.ToBase64String(SHA256.HashData(Encoding.UTF8.GetBytes(style)))}'";
        return WriteAsync(
            context,
            "sign-in.html",
            Read("sign-in.html")!
                .Replace("{style}", style, StringComparison.Ordinal)
                .Replace("{complaint}", complaint, StringComparison.Ordinal)
        );
    }

    private static void SeeFrontPage(HttpContext context) =>
        (context.Response.StatusCode, context.Response.Headers.Location) = (StatusCodes.Status303SeeOther, "./");

    private static Task WriteAsync(HttpContext context, string file, string text)
    {
        // The page's links are relative, so under a prefix its address must end in a slash.
        var path = (context.Request.PathBase + context.Request.Path).ToUriComponent();
        if (IsFrontPage(context) && path is [.., not '/'])
        {
            context.Response.Redirect($"./{path[(path.LastIndexOf('/') + 1)..]}/");
            return Task.CompletedTask;
        }

        context.Response.ContentType =
            $"text/{Path.GetExtension(file) switch { ".js" => "javascript", ".css" => "css", _ => "html" }}; charset=utf-8";
        return context.Response.WriteAsync(text);
    }

    private static string? Read(string file)
    {
        if (
            Files.TryGetValue(file, out var text)
            || typeof(Dashboard).Assembly.GetManifestResourceStream($"dashboard/{file}") is not { } stream
        )
            return text;
        using var reader = new StreamReader(stream);
        return Files[file] = reader.ReadToEnd();
    }

    private sealed class FrontPage;

    private sealed record Session(bool ReadOnly, bool SignedIn, string? OrleansDashboard);
}

/// <summary>Registered where Orleans' own dashboard is served, relative to ours.</summary>
internal sealed record OrleansDashboardPath(string Path);
