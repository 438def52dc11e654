using System.Runtime.CompilerServices;
using Sluice.Cluster;

namespace Sluice.Jobs;

/// <summary>Asks a silo about the outbox's rows that no job could take.</summary>
internal sealed class KeptItems(ClusterCalls calls)
{
    private const int PageSize = 500;

    public async IAsyncEnumerable<KeptItem> ListAsync(
        string? job,
        int skip,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        var grain = await FindGrainAsync(job, cancellationToken);
        while (true)
        {
            var page = await calls.CallAsync(() => grain.ListKeptAsync(job, skip, PageSize), cancellationToken);
            foreach (var item in page)
                yield return item;
            if (page.Length < PageSize)
                yield break;
            skip += page.Length;
        }
    }

    public async Task<long> DiscardAsync(string job, Guid? row, CancellationToken cancellationToken)
    {
        ArgumentException.ThrowIfNullOrEmpty(job);
        var grain = await FindGrainAsync(job, cancellationToken);
        long total = 0;
        while (await calls.CallAsync(() => grain.DiscardAsync(job, row), cancellationToken) is > 0 and var some)
            total += some;
        return total;
    }

    private async Task<IOutboxGrain> FindGrainAsync(string? job, CancellationToken cancellationToken)
    {
        if (job?.Contains('\0', StringComparison.Ordinal) == true)
            throw new ArgumentException("The job id holds a NUL, so no transaction can have enqueued for it.");

        await calls.NewFeatures.RequireAsync("Looking at kept items", cancellationToken);
        return calls.Grains.Get<IOutboxGrain>(IOutboxGrain.Type, "kept");
    }
}
