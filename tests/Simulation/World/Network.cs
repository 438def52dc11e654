using System.Reflection;

namespace Simulation;

/// <summary>
/// Stands in for Orleans: it loses, repeats, delays and reorders messages, moves grains, and lets one grain have two
/// activations.
/// </summary>
internal sealed class Network(World world)
{
    private static readonly TimeSpan CallTimeout = TimeSpan.FromSeconds(30);
    private static readonly Dictionary<Type, Func<(Task Task, Action<Task> Settle)>> Promises = [];

    private readonly Dictionary<GrainId, List<Activation>> _directory = [];

    public double Loss { get; init; }

    public double Repeats { get; init; }

    public double Lateness { get; init; }

    public double Splits { get; init; }

    public double Moves { get; init; }

    public IGrainFactory FactoryFor(Node caller) =>
        Proxy.Of<IGrainFactory>(
            (getGrain, id) =>
                Proxy.Of(getGrain.ReturnType, (method, arguments) => Call(caller, (GrainId)id[0]!, method, arguments))
        );

    /// <summary>
    /// The directory settles on one activation of each grain, which need not be the one that wrote last.
    /// </summary>
    public void Heal()
    {
        world.Trace("healed");
        foreach (var activations in _directory.Values)
        {
            var live = activations.FindAll(activation => activation.TakesCalls);
            foreach (var extra in live.Count > 1 ? live.Except([world.Pick<Activation>(live)]) : [])
                extra.Deactivate();
        }
    }

    private static object? Describe(object? argument) =>
        argument is Array array ? string.Join(' ', array.Cast<object>()) : argument;

    private static (Task, Action<Task>) Promise<T>()
    {
        var source = new TaskCompletionSource<T>();
        return (source.Task, answer =>
            _ = answer.IsCompletedSuccessfully
                ? source.TrySetResult(answer is Task<T> typed ? typed.Result : default!)
                : source.TrySetException(answer.Exception?.InnerException ?? new OperationCanceledException())
        );
    }

    private Task Call(Node caller, GrainId id, MethodInfo method, object?[] arguments)
    {
        if (!Promises.TryGetValue(method.ReturnType, out var make))
        {
            Promises[method.ReturnType] = make = typeof(Network)
                .GetMethod(nameof(Promise), BindingFlags.NonPublic | BindingFlags.Static)!
                .MakeGenericMethod(method.ReturnType.GenericTypeArguments.FirstOrDefault() ?? typeof(bool))
                .CreateDelegate<Func<(Task, Action<Task>)>>();
        }

        var (task, settle) = make();
        world.After(CallTimeout, () =>
        {
            if (!task.IsCompleted)
                caller.Post(() => settle(Task.FromException(new TimeoutException())));
        });
        Send(caller, () =>
            Deliver(caller, id, method, arguments, answer => Send(caller, () => caller.Post(() => settle(answer))))
        );
        if (world.Fault(Repeats, "repeated message"))
            world.After(world.Between(0, world.Pick(0.01, 1, 15)), () =>
                Deliver(caller, id, method, arguments, _ => { })
            );
        return task;
    }

    private void Send(Node caller, Action arrive)
    {
        if (!caller.MayFail || !world.Fault(Loss, "lost message"))
            world.After(
                caller.MayFail && world.Fault(Lateness, "late message")
                    ? world.Between(0, world.Pick(0.3, 3, 12))
                    : world.Between(0.0002, 0.003),
                arrive
            );
    }

    private void Deliver(Node caller, GrainId id, MethodInfo method, object?[] arguments, Action<Task> answer)
    {
        if (!_directory.TryGetValue(id, out var activations))
            _directory[id] = activations = [];
        activations.RemoveAll(activation => activation.IsOver);
        var (live, isWorker) = (
            activations.FindAll(activation => activation.TakesCalls),
            id.Type.ToString() is "sluice.worker" or "sluice.silo"
        );
        if (live.Count == 0 && activations.Count > 0 && !world.Fault(Splits, "activation before the last has ended"))
        {
            world.After(TimeSpan.FromMilliseconds(50), () => Deliver(caller, id, method, arguments, answer));
            return;
        }

        if (live.Count == 0 || (live.Count == 1 && !isWorker && world.Fault(Splits, "second activation")))
        {
            var silos = world.Silos.FindAll(silo =>
                silo.IsAlive && (!isWorker || silo.SiloAddress.ToParsableString() == id.Key.ToString())
            );
            if (silos.Count == 0)
            {
                answer(Task.FromException(new OrleansException("No silo.")));
                return;
            }

            activations.Add(new(world, world.Pick<Node>(silos), id));
            live = [activations[^1]];
        }

        var target = world.Pick<Activation>(live);
        if (world.IsTracing)
            world.Trace($"{caller} -> {target} {method.Name}({string.Join(", ", arguments.Select(Describe))})");
        target.Invoke(method, arguments, answer);
        if (!isWorker && world.Fault(Moves, "grain moves"))
            target.Deactivate();
    }
}
