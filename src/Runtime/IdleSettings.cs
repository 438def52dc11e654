using Microsoft.Extensions.Configuration;
using Sluice.Setup;

namespace Sluice;

/// <summary>Finds settings that are there, yet have no effect, and whose absence is unsafe.</summary>
internal static class IdleSettings
{
    /// <returns>A warning for each. It never holds a value.</returns>
    public static IEnumerable<string> Find(SluiceOptions options, IConfiguration configuration)
    {
        if (!options.HasSharedStore)
        {
            var outcome = $"this process has its own store in {options.DataPath}, and shares no lock, limit or job";
            foreach (var (store, value) in SharedStores(options))
            {
                if (!string.IsNullOrEmpty(configuration[store.Setting]))
                    yield return Unused(store.Setting, outcome);
                else if (value is "")
                    yield return $"{store.Setting} is empty, so {outcome}. Give it a value, or remove it.";
            }

            if (options.IsKeptByFolder)
                yield return $"{SharedConnection.PassedOverFor(options.DataPath)} So {outcome}. To join PostgreSQL, "
                    + "copy the folder there with 'sluice migrate' if you need its state, and then remove it or set "
                    + "Sluice:Postgres. To stay, set Sluice:Data.";
            else if (!options.IsDataSet && SharedConnection.Read(configuration) is not null)
                yield return Unused(SharedConnection.Setting, outcome);
        }

        if (options.ApiKey is "")
            yield return "Sluice:ApiKey is empty, so HTTP asks for no key. Give it a value, or remove it.";
        if (options.Tls is { Certificate: "", IsSet: false })
            yield return "Sluice:Tls:Certificate is empty, so TLS is off. Give it a value, or remove it.";
    }

    private static string Unused(string setting, string outcome) =>
        $"{setting} is set but not used, so {outcome}. An application needs the setting "
        + "before it calls AddSluice, and a 'sluice' command reaches a cluster with --connect.";

    private static (StoreKind Store, string? Value)[] SharedStores(SluiceOptions options) =>
        [(StoreKind.Postgres, options.Postgres), (StoreKind.Azure, options.Azure), (StoreKind.Redis, options.Redis)];
}
