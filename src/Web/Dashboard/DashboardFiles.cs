using System.Collections.Concurrent;

namespace Sluice.Http;

/// <summary>The dashboard's files, which are in this assembly.</summary>
internal static class DashboardFiles
{
    private static readonly ConcurrentDictionary<string, string> Texts = [];

    /// <returns>The file's text; null if there is no such file.</returns>
    public static string? Find(string file)
    {
        if (Texts.TryGetValue(file, out var text))
            return text;

        var stream = typeof(DashboardFiles).Assembly.GetManifestResourceStream($"dashboard/{file}");
        if (stream is null)
            return null;

        using var reader = new StreamReader(stream);
        text = reader.ReadToEnd();
        Texts[file] = text;
        return text;
    }

    public static string ContentType(string file) =>
        Path.GetExtension(file) switch
        {
            ".js" => "text/javascript; charset=utf-8",
            ".css" => "text/css; charset=utf-8",
            _ => "text/html; charset=utf-8",
        };
}
