using System.Diagnostics;
using System.Globalization;

namespace Sluice.Jobs;

/// <summary>
/// Carries a submitter's trace and request context to the handler. They are stored, so only plain values are carried.
/// </summary>
internal static class Ambient
{
    private const string TraceParent = "traceparent";
    private const int MostCharacters = 8 * 1024;

    /// <summary>
    /// On the caller's side: Orleans sends the request context, but a trace only where the application has asked it to.
    /// </summary>
    public static async Task<T> SendAsync<T>(Func<Task<T>> call)
    {
        if (Activity.Current is { IdFormat: ActivityIdFormat.W3C, Id: { } id })
            RequestContext.Set(TraceParent, id);
        return await call();
    }

    /// <summary>
    /// In the grain: gives the caller's context as JSON; null if it has none. Each value has a letter for its type.
    /// </summary>
    public static string? Capture()
    {
        Dictionary<string, string> values = [];
        foreach (var (name, value) in RequestContext.Entries)
        {
            if (LetterFor(value) is { } letter && !name.StartsWith('#'))
                values[name] = letter + Convert.ToString(value, CultureInfo.InvariantCulture);
        }

        if (values.Count == 0)
            return null;

        var json = JobJson.Write(values);
        if (json.Length > MostCharacters)
        {
            throw new ArgumentException(
                $"The request context is stored for the handler, and has over {MostCharacters} characters."
            );
        }

        return json;
    }

    /// <summary>A context that has only a trace.</summary>
    public static string? OfTrace(string? trace) =>
        trace is null
            ? null
            : JobJson.Write(new Dictionary<string, string> { [TraceParent] = LetterFor(trace) + trace });

    /// <summary>On the worker: sets the request context. Gives the submitter's trace.</summary>
    public static string? Restore(string? json)
    {
        if (json is null)
            return null;

        var values = JobJson.Read<Dictionary<string, string>>(json);
        values.Remove(TraceParent, out var trace);
        foreach (var (name, value) in values)
            RequestContext.Set(name, Parse(letter: value[0], text: value[1..]));

        // The trace was stored as any string is, behind its letter.
        return trace?[1..];
    }

    /// <summary>Null for a value that is not carried.</summary>
    private static string? LetterFor(object? value) =>
        value switch
        {
            string => "s",
            int => "i",
            long => "l",
            double => "d",
            bool => "b",
            Guid => "g",
            _ => null,
        };

    private static object Parse(char letter, string text) =>
        letter switch
        {
            'i' => int.Parse(text, CultureInfo.InvariantCulture),
            'l' => long.Parse(text, CultureInfo.InvariantCulture),
            'd' => double.Parse(text, CultureInfo.InvariantCulture),
            'b' => bool.Parse(text),
            'g' => Guid.Parse(text),
            _ => text,
        };
}
