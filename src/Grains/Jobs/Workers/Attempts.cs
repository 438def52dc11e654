using System.Text;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Time;

namespace Sluice.Jobs;

/// <param name="Json">The item.</param>
/// <param name="Context">What its handler is told.</param>
/// <param name="Submitter">The trace and request context of whoever added it.</param>
internal sealed record AttemptInput(string Json, JobContext Context, string? Submitter);

/// <summary>How an attempt ended.</summary>
internal readonly record struct Ending(
    RunEnd End,
    string? Output = null,
    string? Error = null,
    TimeSpan RetryAfter = default
);

/// <summary>Calls one handler, each time in a scope of its own, and says how the attempt ended.</summary>
internal sealed class Attempts(
    RegisteredHandler handler,
    IServiceScopeFactory scopes,
    UserJson json,
    GrainServices services
)
{
    private const int MostErrorCharacters = 2000;
    private static readonly TimeSpan LongestRetryAfter = TimeSpan.FromHours(1);

    public async Task<Ending> RunAsync(AttemptInput input, Permit? permit, TimeSpan? timeout, CancellationToken stop)
    {
        var context = input.Context;
        using var span = Telemetry.StartAttempt(handler.Name, context, Ambient.Restore(input.Submitter));
        using var attempt = new AttemptScope(services.Calls.Clock, permit, timeout, stop);
        try
        {
            stop.ThrowIfCancellationRequested();
            await using var scope = scopes.CreateAsyncScope();
            var output = await handler.Run(
                input.Json,
                context with
                {
                    Services = scope.ServiceProvider,
                },
                attempt.Token
            );
            return Bounded(new Ending(RunEnd.Succeeded, output));
        }
        catch (Exception) when (stop.IsCancellationRequested)
        {
            return new Ending(RunEnd.Returned);
        }
        catch (Exception error)
        {
            services.Logger.AttemptFailed(context.JobId, context.Index, context.Attempt, error);
            span.Fail(error);
            if (error is OperationCanceledException && attempt.TimedOut)
                return new Ending(RunEnd.Failed, Error: $"Timed out after {Duration.Format(timeout ?? default)}");
            return Bounded(Failure(error));
        }
    }

    private Ending Failure(Exception error)
    {
        if (error is not ItemFailedException failure)
            return new Ending(RunEnd.Failed, Error: $"{error.GetType().Name}: {error.Message}");

        var end = failure switch
        {
            { Throttled: true } => RunEnd.Throttled,
            { Retry: true } => RunEnd.Failed,
            _ => RunEnd.FailedForGood,
        };
        var retryAfter = Times.Clamp(failure.RetryAfter ?? TimeSpan.Zero, TimeSpan.Zero, LongestRetryAfter);
        var ending = new Ending(end, Error: failure.Message, RetryAfter: retryAfter);
        try
        {
            return failure.Output is null ? ending : ending with { Output = json.Write(failure.Output) };
        }
        catch (Exception unwritable)
        {
            var note = $"(Its output cannot be written as JSON: {unwritable.Message})";
            return ending with { Error = $"{failure.Message} {note}" };
        }
    }

    private static Ending Bounded(Ending ending)
    {
        var bytes = Encoding.UTF8.GetByteCount(ending.Output ?? "");
        if (bytes <= JobItem.MostBytes)
            return ending with { Error = ending.Error.Cut(MostErrorCharacters) };

        var error = $"The handler ran, but its result has {bytes} bytes; the most is {JobItem.MostBytes}.";
        return new Ending(RunEnd.FailedForGood, Error: error);
    }
}
