using System.Reflection;
using Microsoft.Extensions.Time.Testing;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Time;

namespace Sluice.Tests.Jobs;

/// <summary>What the client tells a job about a start and its upload.</summary>
[Quick]
public sealed class StartTermsTests
{
    private readonly FakeTimeProvider _time = new(Noon);
    private readonly HeardJob _job = (HeardJob)DispatchProxy.Create<IJobGrain, HeardJob>();
    private readonly JobsClient _jobs;

    public StartTermsTests()
    {
        var clock = new Clock(_time, Clock.System);
        var grains = DispatchProxy.Create<IGrainFactory, OneGrain>();
        ((OneGrain)grains).Grain = _job;
        _jobs = new JobsClient(new ClusterCalls(grains, clock, new(clock)), UserJson.Default);
    }

    [Fact]
    public async Task Opening_states_what_was_set_even_to_null_or_the_default()
    {
        await _jobs.OpenAsync<int, int>("h", new() { Id = "a" });
        Assert.Equal(new StartTerms(StatedOptions.None, IsUpload: false), _job.Terms);

        await _jobs.OpenAsync<int, int>("h", new JobOptions<int> { Limit = null } with { Parallel = 10 });
        Assert.Equal(new StartTerms(StatedOptions.Limit | StatedOptions.Parallel, IsUpload: false), _job.Terms);
    }

    [Fact]
    public void Every_option_that_a_start_can_change_is_tracked()
    {
        foreach (var option in Enum.GetValues<StatedOptions>().Except([StatedOptions.None, StatedOptions.All]))
        {
            var options = new JobOptions<int>();
            var property = options.GetType().GetProperty($"{option}")!;
            property.SetValue(options, property.GetValue(options));
            Assert.Equal(option, options.Stated);
        }
    }

    [Fact]
    public async Task Upload_says_so_and_always_states_its_settings()
    {
        await _jobs.StartAsync<int, int>("h", [1], new() { Attempts = 1 });
        Assert.Equal(new StartTerms(StatedOptions.Settings | StatedOptions.Attempts, IsUpload: true), _job.Terms);
    }

    [Theory]
    [InlineData(null, true)]
    [InlineData("mine", false)]
    public async Task Failed_upload_is_cancelled_unless_its_caller_can_carry_it_on(string? id, bool isCancelled)
    {
        var options = new JobOptions<int> { Id = id, Key = item => new string('k', item) };
        await Assert.ThrowsAsync<ArgumentException>(() => _jobs.MapAsync<int, int>("h", [1, 2000], options));
        Assert.Equal(isCancelled, _job.IsCancelled);
    }

    [Fact]
    public async Task Upload_gives_a_sign_of_life_every_hour_while_its_source_blocks()
    {
        IEnumerable<int> Slow()
        {
            _time.Advance(TimeSpan.FromHours(1));
            _time.Advance(TimeSpan.FromHours(1));
            yield return 1;
        }

        await _jobs.StartAsync<int, int>("h", Slow());
        _time.Advance(TimeSpan.FromHours(5));
        Assert.Equal([0, 0, 1], _job.Batches);
    }

    /// <summary>A factory that always gives the same grain.</summary>
    public class OneGrain : DispatchProxy
    {
        internal object? Grain { get; set; }

        protected override object? Invoke(MethodInfo? targetMethod, object?[]? args) => Grain;
    }

    /// <summary>A job that agrees to everything.</summary>
    public class HeardJob : DispatchProxy
    {
        internal StartTerms? Terms { get; private set; }

        internal bool IsCancelled { get; private set; }

        internal List<int> Batches { get; } = [];

        protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
        {
            if (args is [JobDefinition definition, _])
            {
                Terms = definition.Terms;
                return Task.FromResult<JobStatus?>(null);
            }

            if (args is [long, JobItem[] items])
            {
                Batches.Add(items.Length);
                return Task.FromResult(new AddReply { Added = true, Room = long.MaxValue });
            }

            IsCancelled |= targetMethod!.Name == nameof(IJobGrain.CancelAsync);
            return Task.CompletedTask;
        }
    }
}

[Quick]
public sealed class ReopenedJobTests(SharedCluster shared)
{
    private readonly JobsClient _jobs = shared.Sluice.Jobs;
    private readonly string _id = Unique("job");

    [Fact]
    public async Task Producer_that_opens_a_queue_changes_only_what_it_states()
    {
        await OpenAsync(
            new()
            {
                Parallel = 2,
                Limit = _id,
                Settings = 1,
            }
        );
        var kept = await OpenAsync(new());
        Assert.Equal((2, _id, "1"), (kept.Parallel, kept.Limit, kept.Settings));

        var changed = await OpenAsync(new() { Limit = null });
        Assert.Equal((2, null), (changed.Parallel, changed.Limit));
    }

    [Fact]
    public async Task Operators_change_outlasts_a_producer_that_states_nothing()
    {
        await OpenAsync(new() { Parallel = 2 });
        await _jobs.Get(_id).SetParallelAsync(7).Soon();
        Assert.Equal(7, (await OpenAsync(new())).Parallel);
    }

    [Fact]
    public async Task Map_that_throws_at_a_late_item_leaves_no_job_running()
    {
        var options = new JobOptions<int> { Limit = _id, Key = item => new string('k', item == 1500 ? 2000 : 0) };
        await Assert.ThrowsAsync<ArgumentException>(() =>
            _jobs.MapAsync<int, int>("echo", Enumerable.Range(0, 2000), options).Soon()
        );

        var job = await _jobs.ListAsync().FirstAsync(job => job.Definition.Limit == _id);
        Assert.Equal(JobState.Cancelled, (await _jobs.Get(job.Id).WaitAsync().Soon()).State);
    }

    private async Task<JobDefinition> OpenAsync(JobOptions<int> options)
    {
        var queue = await _jobs.OpenAsync<int, int>("echo", options with { Id = _id }).Soon();
        return (await queue.GetStatusAsync().Soon()).Definition;
    }
}
