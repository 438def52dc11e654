using System.Text;
using System.Text.Json;
using Sluice.Calls;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Time;

namespace Sluice;

/// <summary>
/// Makes fewer calls: one for all who want the same thing, or one for many items. Values travel as JSON of up to 1 MiB.
/// </summary>
public sealed class CallsClient
{
    private static readonly TimeSpan LongestKeep = TimeSpan.FromDays(1);

    private readonly ClusterCalls _calls;
    private readonly UserJson _json;

    internal CallsClient(ClusterCalls calls, UserJson json)
    {
        _calls = calls;
        _json = json;
    }

    /// <summary>
    /// Runs a call once for all concurrent callers of a key, in any process. If the process that runs it dies, another
    /// takes over. Another caller's result that cannot be read as <typeparamref name="T"/> is forgotten, and the call
    /// is run again, once.
    /// </summary>
    /// <param name="key">Up to 1,024 characters.</param>
    /// <param name="call">Its token is cancelled only if another process is about to take over.</param>
    /// <param name="keepFor">
    /// How long, up to a day, later callers are given the same result. Errors are not kept. Default: not at all.
    /// </param>
    /// <param name="cancellationToken">Ends this caller's wait. The call runs on for the others.</param>
    /// <exception cref="SharedCallException">
    /// The call failed for another caller. The one that ran it gets the exception itself.
    /// </exception>
    public async Task<T> ShareAsync<T>(
        string key,
        Func<CancellationToken, Task<T>> call,
        TimeSpan keepFor = default,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(call);
        Require.Between(keepFor, TimeSpan.Zero, LongestKeep, "The time to keep a result");
        var grain = GetFlight(key);

        var (result, isOwn) = await JoinAsync(grain, call, keepFor, cancellationToken);
        try
        {
            return Unpack<T>(result);
        }
        catch (Exception error) when (!isOwn && error is JsonException or NotSupportedException)
        {
            // A silo of 0.1.0 cannot forget.
            if (await _calls.NewFeatures.FindOlderSiloAsync(cancellationToken) is not null)
                throw;
        }

        await _calls.CallAsync(grain.ForgetAsync, cancellationToken);
        var (fresh, _) = await JoinAsync(grain, call, keepFor, cancellationToken);
        return Unpack<T>(fresh);
    }

    /// <summary>
    /// Drops the result that is kept for a key, so that the next caller runs the call. An execution that is under way
    /// still serves those who wait for it, but its result is not kept.
    /// </summary>
    /// <exception cref="SluiceConflictException">The cluster has a silo of 0.1.0.</exception>
    public async Task ForgetAsync(string key, CancellationToken cancellationToken = default)
    {
        var grain = GetFlight(key);
        await _calls.NewFeatures.RequireAsync("Forgetting a shared result", cancellationToken);
        await _calls.CallAsync(grain.ForgetAsync, cancellationToken);
    }

    /// <summary>
    /// Adds an item to the next batch of a registered handler, and gives the item's own result once that batch has been
    /// sent. If the handler's silo dies, the item is sent again under the same id.
    /// </summary>
    /// <param name="handler">The name given to <c>AddBatchHandler</c>.</param>
    /// <param name="item">The item.</param>
    /// <param name="cancellationToken">Ends the wait, and takes the item out unless it has been sent.</param>
    /// <exception cref="SharedCallException">The item, or its whole batch, failed.</exception>
    /// <exception cref="SluiceNotFoundException">No silo has the handler.</exception>
    /// <exception cref="QueueFullException">The handler has 100,000 items, or 64 MiB of them, waiting.</exception>
    public async Task<TResult> BatchAsync<TItem, TResult>(
        string handler,
        TItem item,
        CancellationToken cancellationToken = default
    )
    {
        var grain = _calls.Grains.Get<IBatcherGrain>(GrainTypes.Batcher, Require.Name(handler, "handler's name"));
        var request = new CallRequest { Item = _json.Write(item) };
        var bytes = Encoding.UTF8.GetByteCount(request.Item);
        Require.Between(bytes, 0, CallRequest.MostBytes, "The size of an item in bytes");

        // Each round names the silo that answered the one before it.
        string? silo = null;
        var (reply, _) = await _calls.WaitAsync(
            request,
            AskAsync,
            () => grain.WithdrawAsync(request with { Item = null, Silo = silo }),
            Times.Never,
            cancellationToken
        );
        return Unpack<TResult>(reply.Result!);

        async Task<CallReply> AskAsync(CallRequest round)
        {
            var answer = await grain.AddAsync(round with { Silo = silo });
            silo = answer.Silo;
            return answer;
        }
    }

    private T Unpack<T>(CallResult result)
    {
        if (result.Json is null)
            throw new SharedCallException(result.Error!);
        return _json.Read<T>(result.Json);
    }

    private IFlightGrain GetFlight(string key) => _calls.Grains.Get<IFlightGrain>(GrainTypes.Flight, Require.Key(key));

    /// <returns>The result, and whether this caller ran the call.</returns>
    private async Task<(CallResult Result, bool IsOwn)> JoinAsync<T>(
        IFlightGrain grain,
        Func<CancellationToken, Task<T>> call,
        TimeSpan keepFor,
        CancellationToken cancellationToken
    )
    {
        var request = new CallRequest();
        while (true)
        {
            var id = request.Id;
            var (reply, grantedAt) = await _calls.WaitAsync(
                request,
                grain.JoinAsync,
                () => grain.LeaveAsync(id),
                Times.Never,
                _calls.Clock.Background,
                cancellationToken
            );
            if (reply.Result is not null)
                return (reply.Result, IsOwn: false);

            // It is this caller's turn to run the call, which goes on for the others if it stops waiting.
            var lease = new Lease(_calls.Clock.Background, grantedAt, reply.Lease, () => grain.RenewAsync(id));
            var running = ExecuteAsync(grain, id, lease, call, keepFor);
            running.Ignore();
            var result = await running.WaitAsync(cancellationToken);
            if (result is not null)
                return (result, IsOwn: true);

            // Another process takes over, so this caller joins again, in its old place.
            request = request with { Id = Guid.NewGuid(), Ticket = reply.Ticket };
        }
    }

    /// <returns>Null if the call was cut short because another process takes over.</returns>
    private async Task<CallResult?> ExecuteAsync<T>(
        IFlightGrain grain,
        Guid id,
        Lease lease,
        Func<CancellationToken, Task<T>> call,
        TimeSpan keepFor
    )
    {
        CallResult? result = null;
        try
        {
            lease.Lost.ThrowIfCancellationRequested();
            var value = await call(lease.Lost);
            result = CallResult.Of(_json.Write(value));
            return result;
        }
        catch (OperationCanceledException) when (lease.Lost.IsCancellationRequested)
        {
            return null;
        }
        catch (Exception error)
        {
            result = CallResult.Of(error);
            throw;
        }
        finally
        {
            if (result is null)
                await _calls.GiveBackAsync(() => grain.LeaveAsync(id));
            else
                await _calls.GiveBackAsync(() => grain.FinishAsync(id, result, keepFor));
            lease.Dispose();
        }
    }
}
