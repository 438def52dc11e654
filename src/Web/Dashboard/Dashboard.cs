using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Http;

/// <summary>Serves the dashboard to whoever the gate has let in.</summary>
internal sealed class Dashboard(Gate gate)
{
    /// <summary>The sign-in page adds a source at the end, so <c>style-src</c> must stay last.</summary>
    public const string ContentPolicy =
        "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; form-action 'self'; "
        + "img-src 'self' data:; script-src 'self'; connect-src 'self'; style-src 'self'";

    public static void Harden(HttpResponse response)
    {
        var headers = response.Headers;
        headers.ContentSecurityPolicy = ContentPolicy;
        headers.XContentTypeOptions = "nosniff";
        headers.CacheControl = "no-store";
        headers["Referrer-Policy"] = "same-origin";
    }

    public static bool IsFrontPage(HttpContext context) =>
        context.GetEndpoint()?.Metadata.GetMetadata<FrontPage>() is not null;

    public static Task WriteAsync(HttpContext context, string file, string text)
    {
        // The page's links are relative, so under a prefix its address must end in a slash.
        var path = (context.Request.PathBase + context.Request.Path).ToUriComponent();
        var lacksSlash = path.Length > 0 && !path.EndsWith('/');
        if (IsFrontPage(context) && lacksSlash)
        {
            var lastSegment = path[(path.LastIndexOf('/') + 1)..];
            context.Response.Redirect($"./{lastSegment}/");
            return Task.CompletedTask;
        }

        context.Response.ContentType = DashboardFiles.ContentType(file);
        return context.Response.WriteAsync(text);
    }

    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/", FrontPageAsync).WithMetadata(new FrontPage());
        routes.MapGet("/assets/{file}", AssetAsync);
        routes.MapGet("/session", SessionAsync);
    }

    private static Task FrontPageAsync(HttpContext context) =>
        WriteAsync(context, "index.html", DashboardFiles.Find("index.html")!);

    private static Task AssetAsync(HttpContext context)
    {
        var file = context.Request.RouteValues["file"] as string ?? "";
        var isPage = file.EndsWith(".html", StringComparison.Ordinal);
        var text = isPage ? null : DashboardFiles.Find(file);
        if (text is null)
            throw new SluiceNotFoundException("There is no such file.");
        return WriteAsync(context, file, text);
    }

    private Task SessionAsync(HttpContext context)
    {
        var session = new Session(
            ReadOnly: gate.AccessOf(context) == Access.Read,
            SignedIn: gate.HasKey,
            OrleansDashboard: context.RequestServices.GetService<OrleansDashboardPath>()?.Path
        );
        return new Json<Session>(session).ExecuteAsync(context);
    }

    private sealed class FrontPage;

    private sealed record Session(bool ReadOnly, bool SignedIn, string? OrleansDashboard);
}

/// <summary>Registered where Orleans' own dashboard is served, relative to ours.</summary>
internal sealed record OrleansDashboardPath(string Path);
