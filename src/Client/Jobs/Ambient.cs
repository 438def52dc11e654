using System.Diagnostics;
using System.Globalization;

namespace Sluice.Jobs;

/// <summary>Carries a submitter's trace and request context to the handler. They are stored, so only plain values are carried.</summary>
internal static class Ambient
{
    private const string TraceParent = "traceparent";
    private const int MostCharacters = 8 * 1024;

    /// <summary>On the caller's side: Orleans sends the request context, but a trace only where the application has asked it to.</summary>
    public static async Task<T> SendAsync<T>(Func<Task<T>> call)
    {
        if (Activity.Current is { IdFormat: ActivityIdFormat.W3C, Id: { } id })
            RequestContext.Set(TraceParent, id);
        return await call();
    }

    /// <summary>In the grain: gives the caller's context as JSON; null if it has none. Each value has a letter for its type.</summary>
    public static string? Capture()
    {
        Dictionary<string, string> values = [];
        foreach (var (name, value) in RequestContext.Entries)
        {
            var type = value switch
            {
                string => "s",
                int => "i",
                long => "l",
                double => "d",
                bool => "b",
                Guid => "g",
                _ => null,
            };
            if (type is not null && name is not ['#', ..])
                values[name] = type + Convert.ToString(value, CultureInfo.InvariantCulture);
        }

        return values.Count == 0 ? null
            : JobJson.Write(values) is { Length: <= MostCharacters } json ? json
            : throw new ArgumentException(
                $"The request context is stored for the handler, and has over {MostCharacters} characters."
            );
    }

    /// <summary>On the worker: sets the request context. Gives the submitter's trace.</summary>
    public static string? Restore(string? json)
    {
        if (json is null)
            return null;
        var values = JobJson.Read<Dictionary<string, string>>(json);
        values.Remove(TraceParent, out var trace);
        foreach (var (name, value) in values)
        {
            var (text, culture) = (value[1..], CultureInfo.InvariantCulture);
            RequestContext.Set(
                name,
                value[0] switch
                {
                    'i' => int.Parse(text, culture),
                    'l' => long.Parse(text, culture),
                    'd' => double.Parse(text, culture),
                    'b' => bool.Parse(text),
                    'g' => Guid.Parse(text),
                    _ => text,
                }
            );
        }

        return trace?[1..];
    }
}
