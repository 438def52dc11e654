using System.Runtime.InteropServices;
using Sluice.Jobs;

namespace Sluice.Cli;

/// <summary>
/// The first Ctrl-C, SIGTERM or hang-up asks the command to stop in good order. A second one ends the process.
/// </summary>
internal sealed class Interruption : IDisposable
{
    private static readonly PosixSignal[] Handled = [PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP];

    private readonly CancellationTokenSource _source = new();
    private readonly PosixSignalRegistration[] _registrations;
    private volatile Action<PosixSignal>? _diverted;

    public Interruption() =>
        _registrations = [.. Handled.Select(signal => PosixSignalRegistration.Create(signal, Handle))];

    public CancellationToken Token => _source.Token;

    /// <summary>Sends signals here instead, or with null no longer.</summary>
    public void Divert(Action<PosixSignal>? handle) => _diverted = handle;

    public void Dispose()
    {
        foreach (var registration in _registrations)
            registration.Dispose();
    }

    private void Handle(PosixSignalContext context)
    {
        var diverted = _diverted;
        var processLivesOn = diverted is not null || !_source.IsCancellationRequested;
        context.Cancel = processLivesOn;

        if (!processLivesOn)
            RunningPrograms.KillAll();
        else if (diverted is not null)
            diverted(context.Signal);
        else
            _ = _source.CancelAsync();
    }
}
