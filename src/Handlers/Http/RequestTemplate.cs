using System.Diagnostics.CodeAnalysis;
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

/// <summary>
/// The checked settings of an <c>http</c> job, which turn a row into a request. Failures are
/// <see cref="ArgumentException"/>s.
/// </summary>
internal sealed class RequestTemplate
{
    private const string ContentType = "Content-Type";

    private readonly HttpMethod _method;
    private readonly List<(string Name, Template Value)> _headers = [];
    private readonly BodyTemplate? _body;

    public RequestTemplate(HttpSettings settings)
    {
        string?[] urls = [settings.Url, .. settings.FallbackUrls ?? []];
        Urls = [.. urls.Select(ParseUrl)];
        _method = ParseMethod(settings);

        string? contentType = null;
        foreach (var (name, value) in settings.Headers ?? [])
        {
            var template = ParseHeader(name, value);
            if (name.Equals(ContentType, StringComparison.OrdinalIgnoreCase))
                contentType = value;
            else
                _headers.Add((name, template));
        }

        if (settings.Body is not null)
        {
            _body = new BodyTemplate(settings.Body, contentType, settings.TextCells);
            contentType = _body.ContentType;
        }

        if (contentType is not null)
            _headers.Add((ContentType, new Template(contentType, "The content type")));
    }

    /// <summary>The URL, then its fallbacks.</summary>
    public IReadOnlyList<UrlTemplate> Urls { get; }

    public IEnumerable<Placeholder> Placeholders =>
        Urls.SelectMany(url => url.Template.Placeholders)
            .Concat(_headers.SelectMany(header => header.Value.Placeholders))
            .Concat(_body?.Template.Placeholders ?? []);

    private bool ChangesThings => _method != HttpMethod.Get && _method != HttpMethod.Head;

    public FilledRequest Fill(Cells cells, int urlNumber = 0)
    {
        var headers = new List<KeyValuePair<string, string>>(_headers.Count);
        foreach (var (name, template) in _headers)
            headers.Add(new(name, FillHeader(template, cells)));

        var url = Urls[urlNumber].Fill(cells, ChangesThings);

        // HttpClient ignores the user and password in a URL.
        if (url.UserInfo.Length > 0 && !headers.Exists(IsAuthorization))
            headers.Add(new("Authorization", BasicAuthorization(url.UserInfo)));

        return new FilledRequest(_method, url, headers, _body?.Fill(cells));
    }

    private static UrlTemplate ParseUrl(string? url)
    {
        if (url is null)
            throw new ArgumentException("The settings of an http job need a url.");
        return new UrlTemplate(url);
    }

    private static HttpMethod ParseMethod(HttpSettings settings)
    {
        var usualMethod = settings.Body is null ? "GET" : "POST";
        var method = settings.Method ?? usualMethod;
        if (!IsToken(method))
            throw new ArgumentException($"'{method}' is not an HTTP method.");
        return HttpMethod.Parse(method.ToUpperInvariant());
    }

    private static Template ParseHeader(string name, string? value)
    {
        if (!IsToken(name) || !IsHeaderValue(value))
        {
            throw new ArgumentException(
                $"The header '{name}' is not valid: a name has no spaces, and a value has no line breaks."
            );
        }

        var template = new Template(value, $"The header '{name}'");
        var upperName = name.ToUpperInvariant();
        if (upperName is "CONTENT-LENGTH" or "TRANSFER-ENCODING")
            throw new ArgumentException($"The header '{name}' is set by Sluice. Leave it out.");

        var mustBeFixed = upperName is "HOST" or "CONTENT-TYPE";
        if (mustBeFixed && template.Placeholders.Count > 0)
            throw new ArgumentException($"The header '{name}' cannot hold a placeholder.");
        return template;
    }

    private static string FillHeader(Template template, Cells cells) =>
        template.Fill(i => HeaderText(cells, template.Placeholders[i]));

    private static string HeaderText(Cells cells, Placeholder placeholder)
    {
        var text = cells.Text(placeholder);
        if (IsHeaderValue(text))
            return text;

        var kind = placeholder.IsSecret ? "secret" : "cell";
        throw new ArgumentException(
            $"the {kind} '{placeholder.Name}' holds a line break or a control character, which a header cannot carry"
        );
    }

    private static bool IsAuthorization(KeyValuePair<string, string> header) =>
        header.Key.Equals("Authorization", StringComparison.OrdinalIgnoreCase);

    private static string BasicAuthorization(string userInfo)
    {
        var hasPassword = userInfo.Contains(':', StringComparison.Ordinal);
        var credentials = Uri.UnescapeDataString(hasPassword ? userInfo : userInfo + ":");
        return "Basic " + Convert.ToBase64String(Encoding.UTF8.GetBytes(credentials));
    }

    private static bool IsHeaderValue([NotNullWhen(true)] string? text) => text is not null && !text.Any(IsControl);

    private static bool IsControl(char c) => char.IsControl(c) && c != '\t';

    private static bool IsToken(string text) => text.Length > 0 && text.All(IsTokenCharacter);

    private static bool IsTokenCharacter(char c) =>
        char.IsAsciiLetterOrDigit(c) || "!#$%&'*+-.^_`|~".Contains(c, StringComparison.Ordinal);
}
