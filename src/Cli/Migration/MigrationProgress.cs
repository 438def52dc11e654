using System.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Sluice.Cli.Migration;

/// <summary>Says how far a migration is, in whole lines that suit a log too. It passes on a store's warnings.</summary>
internal sealed class MigrationProgress(Action<string> say, TimeSpan interval) : ILogger
{
    private readonly Stopwatch _silence = new();
    private string _step = "";
    private long? _total;
    private long _done;

    public void Say(string line) => say(line);

    public void Begin(string step, long? total = null)
    {
        _step = step;
        _total = total;
        _done = 0;
        _silence.Restart();
        say(step);
    }

    public void Advance(int count)
    {
        _done += count;
        if (_silence.Elapsed < interval)
            return;

        _silence.Restart();
        var ofTotal = _total is { } total ? $" of {Terminal.Number(Math.Max(total, _done))}" : "";
        say($"{_step}: {Terminal.Number(_done)}{ofTotal}");
    }

    IDisposable? ILogger.BeginScope<TState>(TState state) => null;

    bool ILogger.IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    void ILogger.Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    ) => say(formatter(state, exception));
}
