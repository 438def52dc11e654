using System.Reflection;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Routing.Patterns;

namespace Sluice.Http;

/// <summary>Prepares a request's path and query, before the framework binds them to an endpoint's parameters.</summary>
internal static class Parameters
{
    /// <summary>Routing leaves %2F as it is, which would make the ids <c>a/b</c> and <c>a%2Fb</c> one.</summary>
    public static void DecodeSegments(HttpContext context)
    {
        var target = context.Features.Get<IHttpRequestFeature>()?.RawTarget;
        if (target is null || context.GetEndpoint() is not RouteEndpoint route)
            return;

        var path = target.Split('?')[0];
        var sent = path.TrimEnd('/').Split('/');
        var pattern = route.RoutePattern.PathSegments;

        // They are paired from the end, since what was sent may begin with a base path.
        var pairs = Math.Min(sent.Length, pattern.Count);
        for (var back = 1; back <= pairs; back++)
        {
            if (pattern[^back].Parts is not [RoutePatternParameterPart { IsCatchAll: false } parameter])
                continue;

            var text = sent[^back];
            if (text.Contains('%', StringComparison.Ordinal))
                context.Request.RouteValues[parameter.Name] = Uri.UnescapeDataString(text);
        }
    }

    /// <summary>The framework refuses a parameter of the wrong type too, but does not say which.</summary>
    public static void CheckTypes(HttpContext context)
    {
        var method = context.GetEndpoint()?.Metadata.GetMetadata<MethodInfo>();
        if (method is null)
            return;

        foreach (var parameter in method.GetParameters())
        {
            var name = parameter.Name!;
            var text = context.Request.RouteValues[name] as string ?? (string?)context.Request.Query[name];
            var type = Nullable.GetUnderlyingType(parameter.ParameterType) ?? parameter.ParameterType;
            if (text is null || Fits(text, type))
                continue;

            var expected = type == typeof(bool) ? "true or false" : "a whole number";
            throw new ArgumentException($"The parameter {name} takes {expected}.");
        }
    }

    private static bool Fits(string text, Type type)
    {
        if (type == typeof(bool))
            return bool.TryParse(text, out _);
        if (type == typeof(int))
            return int.TryParse(text, out _);
        if (type == typeof(long))
            return long.TryParse(text, out _);
        return true;
    }
}
