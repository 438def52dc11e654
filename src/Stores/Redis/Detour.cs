using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace Sluice.Storage;

/// <summary>Replaces one method of an interface that has too many to pass on by hand.</summary>
[SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
internal class Detour : DispatchProxy
{
    private Func<MethodInfo, object?[], object?>? _call;

    public static T Around<T>(T target, string methodName, Func<object?[], object?> replacement)
        where T : class
    {
        var proxy = Create<T, Detour>();
        ((Detour)(object)proxy)._call = Call;
        return proxy;

        object? Call(MethodInfo method, object?[] arguments) =>
            method.Name == methodName
                ? replacement(arguments)
                : method.Invoke(target, BindingFlags.DoNotWrapExceptions, binder: null, arguments, culture: null);
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args) => _call!(targetMethod!, args ?? []);
}
