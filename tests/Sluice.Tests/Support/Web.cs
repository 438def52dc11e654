using System.Text.Json;

namespace Sluice.Tests.Support;

internal sealed record Reply(int Status, string Text, HttpResponseMessage Message)
{
    public JsonElement Json => JsonElement.Parse(Text);

    public string this[string name] => Json.GetProperty(name).ToString();

    public Reply Expect(int status)
    {
        Assert.True(Status == status, $"HTTP {Status}, not {status}: {Text}");
        return this;
    }
}

/// <summary>Calls an HTTP API as a script would. In bodies, ' stands for ".</summary>
internal sealed class Web(string url, params string[] headers) : IDisposable
{
    private readonly HttpClient _http = new(new SocketsHttpHandler { AllowAutoRedirect = false, UseCookies = false });

    public Task<Reply> GetAsync(string path) => SendAsync("GET", path);

    public Task<Reply> PostAsync(string path, string body = "", CancellationToken cancellationToken = default) =>
        SendAsync("POST", path, body, [], cancellationToken);

    public async Task<Reply> SendAsync(
        string method,
        string path,
        string? body = null,
        string[]? more = null,
        CancellationToken cancellationToken = default
    )
    {
        using var request = new HttpRequestMessage(new(method), url + path)
        {
            Content = body is null ? null : new StringContent(body.Replace('\'', '"'), null, "application/json"),
        };
        request.Headers.ExpectContinue = body?.Length > 1_000_000;
        foreach (var header in headers.Concat(more ?? []).Select(line => line.Split(": ", 2)))
            request.Headers.TryAddWithoutValidation(header[0], header[1]);
        var response = await _http.SendAsync(request, cancellationToken);
        return new((int)response.StatusCode, await response.Content.ReadAsStringAsync(cancellationToken), response);
    }

    public void Dispose() => _http.Dispose();
}

/// <summary>
/// A file in the repository that must say what the code does. With SLUICE_ACCEPT=1 a run rewrites it instead.
/// </summary>
internal static class Pinned
{
    public static void Equal(string path, string actual)
    {
        path = Path.Combine(Repository.Root, path);
        if (Environment.GetEnvironmentVariable("SLUICE_ACCEPT") == "1")
            File.WriteAllText(path, actual);
        Assert.Equal(File.ReadAllText(path).ReplaceLineEndings("\n"), actual.ReplaceLineEndings("\n"));
    }
}
