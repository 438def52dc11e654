using Sluice.Limits;
using Sluice.Upgrades;

namespace Sluice.Tests.Limits;

/// <summary>A limit with its clock in the test's hands, and writes that land at once.</summary>
internal sealed class LimitRig
{
    public LimitRig(params string[] rules)
    {
        Machine = new("limit", null, Now, Noon, Wake, new(1), Level);
        Set(rules);
    }

    public LimitMachine Machine { get; private set; }

    public ClusterLevel Level { get; } = new();

    public LimitRecord? Record { get; private set; }

    public List<(Guid Id, TimeSpan At)> Grants { get; } = [];

    public TimeSpan Now { get; private set; }

    public int Writes { get; private set; }

    public void Set(params string[] rules)
    {
        Machine.SetRules(rules, default, Now);
        Write();
    }

    public Guid Ask(PermitRequest? request = null)
    {
        request ??= new();
        Machine.Arrive(request, Now, Noon + Now);
        Pass(TimeSpan.Zero);
        return request.Id;
    }

    public bool Has(Guid id) => Grants.Exists(grant => grant.Id == id);

    /// <summary>Takes permits, each answered at once, until one is refused. Gives how many there were.</summary>
    public int Drain(int most = 10_000, PermitRequest? like = null)
    {
        for (var taken = 0; taken < most; taken++)
        {
            var id = Ask((like ?? new()) with { Id = Guid.NewGuid() });
            if (Grants is not [.., var last] || last.Id != id)
            {
                Machine.Return(id, Now);
                return taken;
            }

            Machine.Complete(id, null, Now);
        }

        return most;
    }

    public void Pass(TimeSpan time)
    {
        for (var end = Now + time; ; )
        {
            var next = Machine.Advance(Now);
            if (Machine.WantsWrite)
                Write();
            else if (Now == end)
                return;
            else
                Now = next < end ? next : end;
        }
    }

    public void Crash(TimeSpan clockError = default) =>
        Machine = new("limit", Record, Now, Noon + Now + clockError, Wake, new(1), Level);

    private void Write()
    {
        (Record, Writes) = (Machine.Snapshot(Now, Noon + Now), Writes + 1);
        Machine.Stored(Now);
    }

    private void Wake(Guid id)
    {
        if (Machine.GrantedAt(id) == Now && !Machine.IsWaiting(id) && (Grants.Count == 0 || Grants[^1].Id != id))
            Grants.Add((id, Now));
    }
}
