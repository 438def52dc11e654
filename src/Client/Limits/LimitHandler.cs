using Sluice.Jobs;

namespace Sluice.Limits;

/// <summary>Takes a permit for every request that passes, and tells the limit what the provider answered.</summary>
internal sealed class LimitHandler(LimitsClient limits, string limit, Func<CancellationToken, Task> declare) : DelegatingHandler
{
    protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        await declare(cancellationToken);
        await using var permit = await AttemptScope.PermitAsync(limit, () => limits.AcquireAsync(limit, cancellationToken));
        var response = await base.SendAsync(request, cancellationToken);
        permit.Report(response);
        return response;
    }

    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
        Task.Run(() => SendAsync(request, cancellationToken), cancellationToken).GetAwaiter().GetResult();
}
