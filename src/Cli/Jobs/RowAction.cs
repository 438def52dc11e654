using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>What <c>sluice run</c> does for each row: a request, or a program.</summary>
internal abstract class RowAction
{
    /// <summary>The handler that does it.</summary>
    public abstract string Handler { get; }

    /// <summary>Its settings as JSON.</summary>
    public abstract string Settings { get; }

    /// <summary>
    /// The settings less their credentials, so that a renewed one resumes the same job. A job's id is made from this
    /// text, so its form must not change.
    /// </summary>
    public abstract string Identity { get; }

    /// <summary>What it needs of a row.</summary>
    public abstract IEnumerable<Placeholder> Placeholders { get; }

    /// <summary>The limit that it uses if none is named.</summary>
    public abstract string Limit { get; }

    /// <summary>Throws an <see cref="ArgumentException"/> if it cannot be done for this row.</summary>
    public abstract void Check(Cells cells);

    /// <summary>Shows what it would do for a row.</summary>
    public abstract Dictionary<string, object?> Preview(Cells cells);
}

/// <summary>Runs a program for each row.</summary>
internal sealed class ProgramAction(ProgramSettings settings, string limit) : RowAction
{
    private readonly ProgramTemplate _template = new(settings);

    public override string Handler => ProgramHandler.Name;

    public override string Settings => JobJson.Write(settings);

    public override string Identity => Settings;

    public override IEnumerable<Placeholder> Placeholders => _template.Placeholders;

    public override string Limit => limit;

    /// <summary>Throws an <see cref="ArgumentException"/> if this machine cannot run the program.</summary>
    public void RequireProgram() => _template.Locate();

    public override void Check(Cells cells) => _template.Fill(cells);

    public override Dictionary<string, object?> Preview(Cells cells) =>
        new() { ["program"] = _template.Program, ["arguments"] = _template.Fill(cells) };
}

/// <summary>Sends a request for each row.</summary>
internal sealed class RequestAction(HttpSettings settings) : RowAction
{
    private readonly RequestTemplate _template = new(settings);

    public override string Handler => HttpHandler.Name;

    public override string Settings => JobJson.Write(settings);

    public override string Identity
    {
        get
        {
            string[] urls = [settings.Url!, .. settings.FallbackUrls ?? []];
            var maskedUrls = urls.Select(Masking.CertainOnly);
            var headers = (settings.Headers ?? []).OrderBy(header => header.Key, StringComparer.OrdinalIgnoreCase);
            string?[] parts = [settings.Method, .. maskedUrls, settings.Body ?? "", .. headers.Select(HeaderIdentity)];
            return JobJson.Write(parts);
        }
    }

    public override IEnumerable<Placeholder> Placeholders => _template.Placeholders;

    public override string Limit => _template.Urls[0].Origin.Authority;

    public override void Check(Cells cells)
    {
        for (var urlNumber = 0; urlNumber < _template.Urls.Count; urlNumber++)
            _template.Fill(cells, urlNumber);
    }

    public override Dictionary<string, object?> Preview(Cells cells)
    {
        var request = _template.Fill(cells);
        return new()
        {
            ["method"] = request.Method.Method,
            ["url"] = Masking.CertainOnly(request.Url.AbsoluteUri),
            ["headers"] = request.Headers.ToDictionary(header => header.Key, ShownValue),
            ["body"] = request.Body,
        };
    }

    private static string HeaderIdentity(KeyValuePair<string, string> header)
    {
        var value = Masking.IsCredential(header.Key) ? "" : header.Value;
        return $"{header.Key.ToLowerInvariant()}: {value}";
    }

    private static string ShownValue(KeyValuePair<string, string> header) =>
        Masking.IsCredential(header.Key) ? "***" : header.Value;
}
