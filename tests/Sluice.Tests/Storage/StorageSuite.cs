using Microsoft.Extensions.DependencyInjection;
using Sluice.Locks;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

/// <summary>What Sluice needs of a store. It runs on every store that Sluice sets up itself.</summary>
public abstract class StorageSuite
{
    private readonly string _kind = Unique("test");

    private protected abstract Task<IServiceProvider> SiloAsync();

    [Fact]
    public async Task Stale_ETag_can_neither_write_nor_delete()
    {
        var (store, key) = (await StoreAsync(), Key("a"));
        var first = await store.WriteAsync(key, new TokenRecord(1), null);
        await store.WriteAsync(key, new TokenRecord(2), first);

        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync(key, new TokenRecord(3), first));
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync(key, new TokenRecord(3), null));
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync<TokenRecord>(key, null, first));
        Assert.Equal(2, (await store.ReadExistingAsync<TokenRecord>(key)).Next);
    }

    [Fact]
    public async Task Deleted_record_is_gone_and_its_ETags_never_work_again()
    {
        var (store, key) = (await StoreAsync(), Key("a"));
        var first = await store.WriteAsync(key, new TokenRecord(1), null);
        await store.WriteAsync<TokenRecord>(key, null, first);
        Assert.Equal(default, await store.ReadAsync<TokenRecord>(key));
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync(key, new TokenRecord(2), first));

        await store.WriteAsync(key, new TokenRecord(1), null);
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync(key, new TokenRecord(2), first));
    }

    [Fact]
    public async Task ETag_of_a_write_is_the_one_that_a_read_gives()
    {
        var (store, key) = (await StoreAsync(), Key("a"));
        var inserted = await store.WriteAsync(key, new TokenRecord(1), null);
        Assert.Equal(inserted, (await store.ReadAsync<TokenRecord>(key)).ETag);
        Assert.Equal(
            await store.WriteAsync(key, new TokenRecord(2), inserted),
            (await store.ReadAsync<TokenRecord>(key)).ETag
        );
    }

    [Fact]
    public async Task One_of_many_racing_writers_wins()
    {
        var (store, key) = (await StoreAsync(), Key("a"));
        var etag = await store.WriteAsync(key, new TokenRecord(0), null);
        var writes = Enumerable
            .Range(1, 16)
            .Select(i => Record.ExceptionAsync(() => store.WriteAsync(key, new TokenRecord(i), etag)).AsTask());
        Assert.Single(await Task.WhenAll(writes), error => error is null);
    }

    [Fact]
    public async Task Largest_record_comes_back_whole_and_a_smaller_one_replaces_all_of_it()
    {
        var (store, key) = (await StoreAsync(), Key("a"));
        var bytes = new byte[RecordFormat.MostBytes - 16];
        new Random(1).NextBytes(bytes);
        var etag = await store.WriteAsync(key, bytes, null);
        Assert.Equal(bytes, await store.ReadExistingAsync<byte[]>(key));

        await Assert.ThrowsAsync<SluiceException>(() => store.WriteAsync(key, new byte[RecordFormat.MostBytes], etag));
        await store.WriteAsync(key, new byte[] { 7 }, etag);
        Assert.Equal([7], await store.ReadExistingAsync<byte[]>(key));
    }

    [Fact]
    public async Task Zeros_come_back_as_zeros()
    {
        var store = await StoreAsync();
        var zeros = new LockRequest
        {
            Id = Guid.Empty,
            Wait = TimeSpan.Zero,
            Lease = TimeSpan.Zero,
        };
        await store.WriteAsync(Key("request"), zeros, null);
        await store.WriteAsync(Key("bytes"), new byte[100], null);
        Assert.Equal(zeros, await store.ReadExistingAsync<LockRequest>(Key("request")));
        Assert.Equal(new byte[100], await store.ReadExistingAsync<byte[]>(Key("bytes")));
    }

    [Fact]
    public async Task Keys_that_providers_confuse_or_refuse_stay_apart()
    {
        var store = await StoreAsync();
        string[] names =
        [
            "a/b",
            "a_b",
            @"a\b",
            "a",
            "A",
            "0a",
            "a ",
            " ",
            "#",
            "?",
            "'",
            "%2f",
            "~002f",
            "\0",
            "\t",
            "\n",
            "\u007f",
            "\u0085",
            "😀",
            "😁",
            "é",
            "e\u0301",
            new('x', 1000),
            new string('x', 999) + "y",
            string.Concat(Enumerable.Repeat("😀", 512)),
        ];
        await Task.WhenAll(names.Select((name, i) => store.WriteAsync(Key(name), new TokenRecord(i), null)));
        var read = await Task.WhenAll(names.Select(name => store.ReadExistingAsync<TokenRecord>(Key(name))));
        Assert.Equal(Enumerable.Range(0, names.Length), read.Select(record => (int)record.Next));
    }

    [Fact]
    public async Task Reminders_are_stored_found_by_range_and_removed_by_ETag()
    {
        var table = (await SiloAsync()).GetRequiredService<IReminderTable>();
        var grain = GrainId.Create("test", Unique("grain"));
        var (hash, start) = (grain.GetUniformHashCode(), Noon.UtcDateTime);
        var stale = await table.UpsertRow(
            new()
            {
                GrainId = grain,
                ReminderName = "tick",
                StartAt = start,
                Period = Seconds(60),
            }
        );
        var etag = await table.UpsertRow(
            new()
            {
                GrainId = grain,
                ReminderName = "tick",
                StartAt = start,
                Period = Seconds(90),
                ETag = stale,
            }
        );

        var read = await table.ReadRow(grain, "tick");
        Assert.Equal((start, Seconds(90), etag), (read!.StartAt, read.Period, read.ETag));
        Assert.Contains((await table.ReadRows(hash - 1, hash)).Reminders, entry => entry.GrainId == grain);
        Assert.DoesNotContain((await table.ReadRows(hash, hash - 1)).Reminders, entry => entry.GrainId == grain);
        Assert.Contains((await table.ReadRows(hash + 1, hash)).Reminders, entry => entry.GrainId == grain);

        Assert.False(await table.RemoveRow(grain, "tick", stale!));
        Assert.True(await table.RemoveRow(grain, "tick", etag!));
        Assert.Empty((await table.ReadRows(grain)).Reminders);
    }

    private async Task<RecordStore> StoreAsync() => (await SiloAsync()).GetRequiredService<RecordStore>();

    private RecordKey Key(string name) => new(_kind, name);
}

[Quick]
public sealed class SqliteStorageTests(SharedCluster shared) : StorageSuite
{
    private protected override Task<IServiceProvider> SiloAsync() =>
        Task.FromResult(shared.Cluster.Orleans.GetSiloServiceProvider());
}
