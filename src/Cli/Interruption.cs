using System.Runtime.InteropServices;

namespace Sluice.Cli;

/// <summary>The first Ctrl-C, SIGTERM or hang-up asks the command to stop in good order. A second one ends the process.</summary>
internal sealed class Interruption : IDisposable
{
    private readonly CancellationTokenSource _source = new();
    private readonly PosixSignalRegistration[] _registrations;
    private volatile Action<PosixSignal>? _diverted;

    public Interruption() =>
        _registrations = [
            .. ((PosixSignal[])[PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP]).Select(signal =>
                PosixSignalRegistration.Create(signal, Handle)
            ),
        ];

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
        context.Cancel = diverted is not null || !_source.IsCancellationRequested;
        if (!context.Cancel)
            Sluice.Jobs.ProgramHandler.KillAll();
        else if (diverted is not null)
            diverted(context.Signal);
        else
            _ = _source.CancelAsync();
    }
}
