using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.WebUtilities;

namespace Sluice.Http;

/// <summary>The dashboard's sign-in page, and the two routes that are outside the gate.</summary>
internal sealed class SignIn(Gate gate)
{
    private const string FormType = "application/x-www-form-urlencoded";
    private const int MostFormBytes = 2048;

    /// <summary>The style is in the page, since its file needs the key too.</summary>
    public static Task WritePageAsync(HttpContext context, string complaint)
    {
        var style = DashboardFiles.Find("style.css")!.ReplaceLineEndings("\n");
        var styleHash = Convert.ToBase64String(SHA256.HashData(Encoding.UTF8.GetBytes(style)));
        var template = DashboardFiles.Find("sign-in.html")!;
        var page = template
            .Replace("{style}", style, StringComparison.Ordinal)
            .Replace("{complaint}", complaint, StringComparison.Ordinal);

        context.Response.StatusCode = StatusCodes.Status401Unauthorized;
        context.Response.Headers.ContentSecurityPolicy = $"{Dashboard.ContentPolicy} 'sha256-{styleHash}'";
        return Dashboard.WriteAsync(context, "sign-in.html", page);
    }

    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPost("/sign-in", SignInAsync);
        routes.MapPost("/sign-out", SignOutAsync);
    }

    private static Task SignOutAsync(HttpContext context)
    {
        Gate.SignOut(context);
        SeeFrontPage(context.Response);
        return Task.CompletedTask;
    }

    /// <returns>The key in the form; empty unless it is a small form from our own page.</returns>
    private static async Task<string> ReadKeyAsync(HttpRequest request)
    {
        var isSmallForm = request is { ContentType: FormType, ContentLength: <= MostFormBytes };
        if (!isSmallForm || Gate.IsFromAnotherSite(request))
            return "";

        var form = await new StreamReader(request.Body).ReadToEndAsync();
        return QueryHelpers.ParseQuery(form).GetValueOrDefault("key").ToString();
    }

    private static void SeeFrontPage(HttpResponse response)
    {
        response.StatusCode = StatusCodes.Status303SeeOther;
        response.Headers.Location = "./";
    }

    private async Task SignInAsync(HttpContext context)
    {
        Dashboard.Harden(context.Response);
        var key = await ReadKeyAsync(context.Request);
        if (gate.TrySignIn(context, key))
            SeeFrontPage(context.Response);
        else
            await WritePageAsync(context, "That is not the key.");
    }
}
