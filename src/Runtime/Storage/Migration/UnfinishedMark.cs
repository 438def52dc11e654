using System.Text;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Providers;
using Orleans.Storage;
using Sluice.Upgrades;

namespace Sluice.Storage;

/// <summary>
/// Stands in the place of the level's record until a migration's target is whole, and keeps silos from starting there.
/// To 0.1.0 it is a record of a later format, so such a silo never reports itself ready.
/// </summary>
internal sealed class UnfinishedMark(IServiceProvider services) : ILifecycleParticipant<ISiloLifecycle>
{
    public static readonly RowKey Key = new(LevelRecord.Key.StateName, LevelRecord.Key.GrainId.ToString());

    private static readonly byte[] Prefix = [byte.MaxValue, .. "sluice migrate "u8];

    /// <param name="digest">That of the source's contents.</param>
    public static byte[] For(string digest) => [.. Prefix, .. Encoding.ASCII.GetBytes(digest)];

    public static bool IsIn(byte[]? record) => record.AsSpan().StartsWith(Prefix);

    public static void CheckAtStart(IServiceCollection services) =>
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, UnfinishedMark>();

    /// <summary>The store is there by then, and no call is.</summary>
    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<UnfinishedMark>(ServiceLifecycleStage.ApplicationServices + 1, cancellationToken =>
            Task.Run(CheckAsync, cancellationToken)
        );

    private async Task CheckAsync()
    {
        var storage = services.GetRequiredKeyedService<IGrainStorage>(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME);
        var level = new GrainState<RecordBytes>(new());
        await storage.ReadStateAsync(LevelRecord.Key.StateName, LevelRecord.Key.GrainId, level);
        if (!IsIn(level.State?.Bytes))
            return;

        throw new SluiceUnavailableException(
            $"{services.GetRequiredService<StorePlace>().Description} cannot be used: it holds an unfinished copy "
                + "of another store. Let 'sluice migrate' finish, or run it again."
        );
    }
}
