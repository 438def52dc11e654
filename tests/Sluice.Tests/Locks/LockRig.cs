using Sluice.Locks;

namespace Sluice.Tests.Locks;

/// <summary>One activation of a lock, with its clock and its writes in the test's hands.</summary>
internal sealed class LockRig
{
    public LockRig(LockRecord? record = null, long firstToken = 1)
    {
        Machine = new("key", record, Now, Woken.Add);
        Machine.AddTokens(firstToken, 1000);
    }

    public LockMachine Machine { get; }

    public List<Guid> Woken { get; } = [];

    public TimeSpan Now { get; private set; }

    public LockRequest Ask(LockRequest? request = null)
    {
        request ??= new();
        return request with { Ticket = Machine.Arrive(request, Now, Noon + Now) };
    }

    public Promise? Collect(LockRequest request) => Machine.Collect(request.Id, Now);

    public bool Holds(LockRequest request) => Collect(request) is not null;

    public LockRequest Hold(LockRequest? request = null)
    {
        request = Ask(request);
        Assert.True(Holds(request));
        return request;
    }

    public void Release(LockRequest request) => Machine.Release(request.Id, Now);

    public void Pass(double seconds) => Machine.Advance(Now += Seconds(seconds));

    public LockRecord? Write(double takesSeconds = 0)
    {
        var record = Machine.Snapshot(Now);
        Pass(takesSeconds);
        Machine.Reservation.Stored();
        return record;
    }
}
