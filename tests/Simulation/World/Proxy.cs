using System.Reflection;

namespace Simulation;

/// <summary>Any interface, answered by one function.</summary>
#pragma warning disable CA1852 // DispatchProxy derives from it.
internal class Proxy : DispatchProxy
#pragma warning restore CA1852
{
    private static readonly Dictionary<Type, Proxy> Prototypes = [];

    /// <summary>
    /// The runtime would otherwise collect, and then compile again, what it has made to invoke these.
    /// </summary>
    private static readonly HashSet<MethodInfo> Kept = [];

    private Func<MethodInfo, object?[], object?> _answer = null!;

    public static T Of<T>(Func<MethodInfo, object?[], object?> answer) => (T)Of(typeof(T), answer);

    public static object Of(Type type, Func<MethodInfo, object?[], object?> answer)
    {
        var proxy = (Proxy)
            (
                Prototypes.GetValueOrDefault(type) ?? (Prototypes[type] = (Proxy)Create(type, typeof(Proxy)))
            ).MemberwiseClone();
        proxy._answer = answer;
        return proxy;
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
    {
        Kept.Add(targetMethod!);
        return _answer(targetMethod!, args!);
    }
}
