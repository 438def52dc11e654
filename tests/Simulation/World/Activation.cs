using System.Reflection;

namespace Simulation;

/// <summary>One activation of a real grain class, with the life cycle that Orleans would give it.</summary>
internal sealed class Activation
{
    private static readonly FieldInfo[] Fields = typeof(Grain).GetFields(
        BindingFlags.Instance | BindingFlags.NonPublic
    );

    private readonly World _world;
    private readonly Node _silo;
    private readonly Grain _grain;
    private readonly Task _activating;
    private readonly string _name;
    private bool _leaving;
    private bool _left;
    private int _calls;

    public Activation(World world, Node silo, GrainId id)
    {
        (_world, _silo, _grain, _name) = (
            world,
            silo,
            silo.NewGrain(id.Type.ToString()!),
            world.IsTracing ? $"{id}@{silo}#{world.Steps}" : ""
        );
        Set(Proxy.Of<IGrainContext>((_, _) => id));
        Set(
            Proxy.Of<IGrainRuntime>(
                (method, _) =>
                {
                    if (method.Name == nameof(IGrainRuntime.DeactivateOnIdle))
                        Deactivate();
                    return null;
                }
            )
        );
        _activating = silo.Clock.Run(() => _grain.OnActivateAsync(default));

        void Set<T>(T value) => Fields.Single(field => field.FieldType == typeof(T)).SetValue(_grain, value);
    }

    public bool TakesCalls => !_leaving && _silo.IsAlive;

    public bool IsOver => _left || !_silo.IsAlive;

    public void Invoke(MethodInfo method, object?[] arguments, Action<Task> answer)
    {
        _calls++;
        _silo.Post(async () =>
        {
            await _activating;
            Task? call = null;
            var filtered = RunAsync();
            await filtered.ConfigureAwait(Awaits.Quietly);
            if (
                filtered.Exception?.InnerException
                is { } error
                    and not (SluiceException or OrleansException or TimeoutException)
            )
                _world.Check(false, () => $"{method.Name} failed unexpectedly: {error}");
            if (_world.IsTracing)
                _world.Trace(
                    $"{this} {method.Name} = {filtered.Exception?.InnerException?.Message ?? call?.GetType().GetProperty("Result")?.GetValue(call)}"
                );
            answer(filtered.IsCompletedSuccessfully ? call! : filtered);
            if (--_calls == 0 && _leaving)
                Leave();

            Task Call() => call = (Task)method.Invoke(_grain, BindingFlags.DoNotWrapExceptions, null, arguments, null)!;
            Task RunAsync()
            {
                try
                {
                    return _grain is IIncomingGrainCallFilter filter
                        ? filter.Invoke(Proxy.Of<IIncomingGrainCallContext>((_, _) => Call()))
                        : Call();
                }
                catch (Exception thrown)
                {
                    return Task.FromException(thrown);
                }
            }
        });
    }

    public void Deactivate()
    {
        if (!_leaving && (_leaving = true) && _calls == 0)
            Leave();
    }

    public override string ToString() => _name;

    private void Leave() =>
        _silo.Post(async () =>
        {
            await _activating;
            await _grain.OnDeactivateAsync(default, default);
            _left = true;
        });
}
