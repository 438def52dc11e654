namespace Sluice;

/// <summary>The fixed names of the grain classes, and how to reach a grain by the user's own key.</summary>
internal static class GrainTypes
{
    public const string Lock = "sluice.lock";
    public const string Account = "sluice.account";
    public const string Limit = "sluice.limit";
    public const string Job = "sluice.job";
    public const string Schedule = "sluice.schedule";
    public const string Flight = "sluice.flight";
    public const string Batcher = "sluice.batcher";
    public const string ClusterType = "sluice.cluster";

    public static ILockGrain GetLock(this IGrainFactory grains, string key) =>
        grains.Get<ILockGrain>(Lock, Require.Key(key));

    public static IAccountGrain GetAccount(this IGrainFactory grains, string id) =>
        grains.Get<IAccountGrain>(Account, Require.Name(id, "account id"));

    public static IRateLimiterGrain GetLimit(this IGrainFactory grains, string name) =>
        grains.Get<IRateLimiterGrain>(Limit, Require.Name(name, "limit's name"));

    public static IJobGrain GetJob(this IGrainFactory grains, string id) =>
        grains.Get<IJobGrain>(Job, Require.Name(id, "job id"));

    /// <summary>
    /// Orleans picks a call's gateway by the grain's key, so a new key each time also finds a way past a frozen
    /// gateway.
    /// </summary>
    public static Cluster.IClusterGrain GetCluster(this IGrainFactory grains) =>
        grains.Get<Cluster.IClusterGrain>(ClusterType, Guid.NewGuid().ToString("N"));

    /// <summary>
    /// Unlike <c>GetGrain(string)</c>, this takes keys made of white space, and interfaces that several grains share.
    /// </summary>
    public static T Get<T>(this IGrainFactory grains, string type, string key)
        where T : IAddressable
    {
        var id = GrainId.Create(GrainType.Create(type), IdSpan.Create(key));
        var known = Known<T>.Interface;
        if (!known.IsDefault)
            return (T)grains.GetGrain(id, known);

        var grain = grains.GetGrain<T>(id);
        Known<T>.Interface = (grain as GrainReference)?.InterfaceType ?? default;
        return grain;
    }

    /// <summary>Orleans would read the interface's attributes again for every reference.</summary>
    private static class Known<T>
    {
        public static GrainInterfaceType Interface { get; set; }
    }
}
