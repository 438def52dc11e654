namespace Sluice;

/// <summary>What a package adds to a silo: a store, or the built-in handlers.</summary>
internal interface ISiloPart
{
    void AddTo(ISiloBuilder silo, SluiceOptions options);
}

/// <summary>
/// Finds a package's part by its name, so that <c>AddSluice</c> is one call whichever packages an application has.
/// </summary>
internal static class SiloParts
{
    /// <summary>Null if the application lacks their package.</summary>
    public static ISiloPart? FindHandlers() => Find("Sluice.Jobs.BuiltInHandlers", "Sluice.Handlers");

    /// <exception cref="ArgumentException">The application lacks the store's package.</exception>
    public static ISiloPart Require(StoreKind store)
    {
        if (Find(store.PartName, store.Package) is { } part)
            return part;

        var lack = $"this application lacks the package {store.Package}. Add that package, or Sluice.Hosting";
        if (store == StoreKind.Embedded)
            throw new ArgumentException($"No shared store is set, and for the embedded one {lack}; or set the store.");
        throw new ArgumentException($"{store.Setting} is set, but {lack}.");
    }

    private static ISiloPart? Find(string typeName, string package)
    {
        var type = Type.GetType($"{typeName}, {package}", throwOnError: false);
        return type is null ? null : (ISiloPart?)Activator.CreateInstance(type);
    }
}
