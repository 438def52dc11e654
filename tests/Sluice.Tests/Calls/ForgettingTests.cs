using System.Text.Json;

namespace Sluice.Tests.Calls;

[Quick]
public sealed class ForgettingTests(SharedCluster shared)
{
    private readonly CallsClient _calls = shared.Sluice.Calls;
    private readonly string _key = Unique("call");

    [Fact]
    public async Task Forgotten_result_is_not_given_again()
    {
        await _calls.ForgetAsync(_key).Soon();
        Assert.Equal(1, await ShareAsync(1));
        Assert.Equal(1, await ShareAsync(2));

        await _calls.ForgetAsync(_key).Soon();
        Assert.Equal(3, await ShareAsync(3));
    }

    [Fact]
    public async Task Kept_result_of_another_type_is_replaced()
    {
        await ShareAsync("old");
        Assert.Equal(1, await ShareAsync(1));
        Assert.Equal(1, await ShareAsync(2));
    }

    [Fact]
    public async Task Type_that_can_never_be_read_runs_the_call_only_once()
    {
        var runs = 0;
        Task<Unreadable> RunAsync(CancellationToken token) => Task.FromResult(new Unreadable(++runs));

        for (var caller = 1; caller <= 2; caller++)
        {
            await Assert.ThrowsAsync<JsonException>(() => _calls.ShareAsync(_key, RunAsync, Seconds(600)).Soon());
            Assert.Equal(caller, runs);
        }
    }

    private Task<T> ShareAsync<T>(T value) => _calls.ShareAsync(_key, _ => Task.FromResult(value), Seconds(600)).Soon();

    private sealed record Unreadable(int Run)
    {
        public int Strict
        {
            get => Run;
            init => throw new JsonException($"It cannot be {value}.");
        }
    }
}
