using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Tests.Support;

/// <summary>Holds the calls of one grain method back, on every silo, until it is told to let them through.</summary>
internal sealed class HeldCalls(string method, Func<IIncomingGrainCallContext, bool>? which = null)
    : IIncomingGrainCallFilter
{
    private readonly TaskCompletionSource _released = Signal();
    private readonly ConcurrentDictionary<GrainId, bool> _grains = [];
    private int _answered;

    /// <summary>How many grains have had a call held.</summary>
    public int Grains => _grains.Count;

    /// <summary>How many of the held calls have since been answered.</summary>
    public int Answered => _answered;

    public void AddTo(IServiceCollection services) => services.AddSingleton<IIncomingGrainCallFilter>(this);

    public void Release() => _released.TrySetResult();

    public async Task Invoke(IIncomingGrainCallContext context)
    {
        var isHeld = !_released.Task.IsCompleted && context.MethodName == method && (which?.Invoke(context) ?? true);
        if (isHeld)
        {
            _grains[context.TargetId] = true;
            await _released.Task;
        }

        await context.Invoke();
        if (isHeld)
            Interlocked.Increment(ref _answered);
    }
}
