using Sluice.Cluster;
using Sluice.Limits;

namespace Sluice;

/// <summary>Leave to make one call, now. Dispose it when the reply has come.</summary>
public sealed class Permit : IAsyncDisposable
{
    private readonly ClusterCalls _calls;
    private readonly IRateLimiterGrain _grain;
    private readonly Guid _id;
    private readonly TimeSpan _freshUntil;
    private PermitReport? _report;
    private int _ended;

    internal Permit(ClusterCalls calls, IRateLimiterGrain grain, string limit, Guid id, TimeSpan freshUntil)
    {
        _calls = calls;
        _grain = grain;
        _id = id;
        _freshUntil = freshUntil;
        Limit = limit;
    }

    /// <summary>The limit's name.</summary>
    public string Limit { get; }

    /// <summary>Whether a call sent now still has half of the transit allowance in which to arrive.</summary>
    internal bool IsFresh => _calls.Clock.Now <= _freshUntil;

    /// <summary>Reads the provider's reply. If it asks for a pause, disposal pauses every caller of the limit.</summary>
    public void Report(HttpResponseMessage response) => _report = ProviderHeaders.Read(response, _calls.Clock.UtcNow);

    /// <summary>Notes what the provider said, for calls that are not HTTP. Disposal passes it on.</summary>
    public void Report(PermitReport report) => _report = report;

    /// <summary>Gives the permit back, because no call was made with it.</summary>
    public Task ReturnAsync() => Interlocked.Exchange(ref _ended, 1) == 0 ? _calls.GiveBackAsync(() => _grain.ReturnAsync(_id)) : Task.CompletedTask;

    /// <summary>Says that the call is over. It never throws.</summary>
    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _ended, 1) != 0)
            return;

        // A pause must be in force before this caller tries again. Without one, the message only frees quota a little sooner.
        if (_report is { } report)
            await _calls.GiveBackAsync(() => _grain.CompleteAsync(_id, report));
        else
            _grain.CompleteAsync(_id).Ignore();
    }
}
