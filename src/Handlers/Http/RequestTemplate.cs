using System.Text;
using System.Text.Json.Serialization;

namespace Sluice.Jobs;

/// <summary>The settings of an <c>http</c> job.</summary>
[JsonUnmappedMemberHandling(JsonUnmappedMemberHandling.Disallow)]
internal sealed record HttpSettings
{
    public string? Url { get; init; }

    /// <summary>Tried in turn when the one before has failed.</summary>
    public string[]? FallbackUrls { get; init; }

    public string? Method { get; init; }

    public Dictionary<string, string>? Headers { get; init; }

    public string? Body { get; init; }

    /// <summary>Says that the rows come from a file in which every cell is text.</summary>
    public bool TextCells { get; init; }
}

internal sealed record FilledRequest(
    HttpMethod Method,
    Uri Url,
    IReadOnlyList<KeyValuePair<string, string>> Headers,
    string? Body
);

/// <summary>The checked settings of an <c>http</c> job, which turn a row into a request. Failures are <see cref="ArgumentException"/>s.</summary>
internal sealed class RequestTemplate
{
    private const string ContentType = "Content-Type";

    private readonly HttpMethod _method;
    private readonly List<(string Name, Template Value)> _headers = [];
    private readonly BodyTemplate? _body;

    public RequestTemplate(HttpSettings settings)
    {
        Urls =
        [
            .. (settings.FallbackUrls ?? [])
                .Prepend(settings.Url)
                .Select(url => new UrlTemplate(
                    url ?? throw new ArgumentException("The settings of an http job need a url.")
                )),
        ];
        var method = settings.Method ?? (settings.Body is null ? "GET" : "POST");
        _method = IsToken(method)
            ? HttpMethod.Parse(method.ToUpperInvariant())
            : throw new ArgumentException($"'{method}' is not an HTTP method.");

        string? contentType = null;
        foreach (var (name, value) in settings.Headers ?? [])
        {
            if (!IsToken(name) || value is null || value.Any(IsControl))
                throw new ArgumentException(
                    $"The header '{name}' is not valid: a name has no spaces, and a value has no line breaks."
                );
            var template = new Template(value, $"The header '{name}'");
            if (name.ToUpperInvariant() is "CONTENT-LENGTH" or "TRANSFER-ENCODING")
                throw new ArgumentException($"The header '{name}' is set by Sluice. Leave it out.");
            if (name.ToUpperInvariant() is "HOST" or "CONTENT-TYPE" && template.Placeholders.Count > 0)
                throw new ArgumentException($"The header '{name}' cannot hold a placeholder.");
            if (name.Equals(ContentType, StringComparison.OrdinalIgnoreCase))
                contentType = value;
            else
                _headers.Add((name, template));
        }

        _body = settings.Body is null ? null : new(settings.Body, contentType, settings.TextCells);
        if ((_body?.ContentType ?? contentType) is { } type)
            _headers.Add((ContentType, new(type, "The content type")));
    }

    /// <summary>The URL, then its fallbacks.</summary>
    public IReadOnlyList<UrlTemplate> Urls { get; }

    public IEnumerable<Placeholder> Placeholders =>
        Urls.SelectMany(url => url.Template.Placeholders)
            .Concat(_headers.SelectMany(header => header.Value.Placeholders))
            .Concat(_body?.Template.Placeholders ?? []);

    public FilledRequest Fill(Cells cells, int urlNumber = 0)
    {
        List<KeyValuePair<string, string>> headers =
        [
            .. _headers.Select(header =>
                KeyValuePair.Create(header.Name, header.Value.Fill(i => HeaderValue(header.Value.Placeholders[i])))
            ),
        ];
        var url = Urls[urlNumber].Fill(cells, changesThings: _method != HttpMethod.Get && _method != HttpMethod.Head);

        // HttpClient ignores the user and password in a URL.
        if (
            url.UserInfo.Length > 0
            && !headers.Exists(header => header.Key.Equals("Authorization", StringComparison.OrdinalIgnoreCase))
        )
        {
            var credentials = Uri.UnescapeDataString(
                url.UserInfo.Contains(':', StringComparison.Ordinal) ? url.UserInfo : url.UserInfo + ":"
            );
            headers.Add(new("Authorization", "Basic " + Convert.ToBase64String(Encoding.UTF8.GetBytes(credentials))));
        }

        return new(_method, url, headers, _body?.Fill(cells));

        string HeaderValue(Placeholder placeholder) =>
            cells.Text(placeholder) is var text && text.Any(IsControl)
                ? throw new ArgumentException(
                    $"the {(placeholder.IsSecret ? "secret" : "cell")} '{placeholder.Name}' holds a line break or a control character, which a header cannot carry"
                )
                : text;
    }

    private static bool IsControl(char c) => char.IsControl(c) && c != '\t';

    private static bool IsToken(string text) =>
        text.Length > 0
        && text.All(c => char.IsAsciiLetterOrDigit(c) || "!#$%&'*+-.^_`|~".Contains(c, StringComparison.Ordinal));
}
