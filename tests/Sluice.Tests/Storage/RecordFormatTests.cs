using Microsoft.Extensions.DependencyInjection;
using Orleans.Storage;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

[Quick]
public sealed class RecordFormatTests(SharedCluster shared)
{
    [Theory]
    [InlineData(0, "Upgrade Sluice")]
    [InlineData(9, "is damaged")]
    public async Task Newer_or_damaged_record_is_refused_and_left_untouched(int changedByte, string message)
    {
        var services = shared.Cluster.Orleans.GetSiloServiceProvider();
        var (storage, account) = (services.GetRequiredService<IGrainStorage>(), Unique("account"));
        var key = new RecordKey("account", account);
        var bytes = services
            .GetRequiredService<RecordFormat>()
            .Encode(key, new Sluice.Accounts.AccountRecord(new("EUR", 2, 0), 5, [], new(0, []), AccountState.Open, []));
        bytes[changedByte]++;
        var state = new GrainState<RecordBytes>(new() { Bytes = bytes });
        await storage.WriteStateAsync(key.StateName, key.GrainId, state);
        var etag = state.ETag;

        var error = await Assert.ThrowsAsync<StoredDataException>(() =>
            shared.Sluice.Accounts.OpenAsync(account, "EUR")
        );
        Assert.Contains(message, error.Message);
        Assert.Contains(account, error.Message);
        await storage.ReadStateAsync(key.StateName, key.GrainId, state);
        Assert.Equal(etag, state.ETag);
    }
}
