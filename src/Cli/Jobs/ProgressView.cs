using System.Globalization;
using Spectre.Console;
using Spectre.Console.Rendering;

namespace Sluice.Cli.Jobs;

/// <summary>
/// Shows a job's progress on standard error: a bar on a terminal, and elsewhere a plain line now and then.
/// </summary>
internal static class ProgressView
{
    private const int BarWidth = 20;

    private static readonly TimeSpan LineInterval = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan BarInterval = TimeSpan.FromMilliseconds(200);

    public static Task ShowAsync(Job job, ResultOutput? output, Func<Task> work)
    {
        var console = OpenTerminal();
        if (console is null)
            return PollAsync(job, work(), LineInterval, status => Terminal.Say(Describe(status)));

        // Results that go to the same terminal must pass through the display, to appear above the bar.
        if (output is not null && !Console.IsOutputRedirected)
            output.ShowLines = lines => console.Write(new UnwrappedText(lines));

        var display = console.Progress().AutoClear(true);
        display.Columns(
            new ProgressBarColumn { Width = BarWidth },
            new PercentageColumn(),
            new TaskDescriptionColumn { Alignment = Justify.Left }
        );
        return display.StartAsync(context =>
        {
            var bar = context.AddTask("starting");
            return PollAsync(job, work(), BarInterval, status => Update(bar, status));
        });
    }

    /// <returns>Null unless standard error is a terminal that can draw a bar.</returns>
    private static IAnsiConsole? OpenTerminal()
    {
        if (Console.IsErrorRedirected)
            return null;

        var console = AnsiConsole.Create(
            new() { Out = new AnsiConsoleOutput(Console.Error), Interactive = InteractionSupport.Yes }
        );
        return console.Profile.Capabilities.Ansi ? console : null;
    }

    private static void Update(ProgressTask bar, JobStatus status)
    {
        bar.MaxValue = Math.Max(1, status.Total);
        bar.Value = status.Done;
        bar.Description = Markup.Escape(Terminal.Printable(Describe(status)));
    }

    private static async Task PollAsync(Job job, Task work, TimeSpan interval, Action<JobStatus> show)
    {
        while (await Task.WhenAny(work, Task.Delay(interval)) != work)
        {
            // A cluster that does not answer is the work's to report.
            var reading = job.GetStatusAsync();
            var first = await Task.WhenAny(work, reading);
            if (first != work && reading.IsCompletedSuccessfully)
                show(reading.Result);
        }

        await work;
    }

    private static string Describe(JobStatus status)
    {
        var isSlow = status.Rate < 1;
        var rate = isSlow ? status.Rate * TimeSpan.SecondsPerMinute : status.Rate;
        var unit = isSlow ? "min" : "s";
        return string.Create(
            CultureInfo.InvariantCulture,
            $"{status.Done:N0}/{status.Total:N0} rows, {status.Failed:N0} failed, {rate:N0}/{unit}, {Outlook(status)}"
        );
    }

    private static string Outlook(JobStatus status)
    {
        if (status.Problem is not null)
            return status.Problem;
        if (status.State != JobState.Running)
            return Printer.Word(status.State);
        return status.TimeLeft is { } left ? $"{Duration.Format(left)} left" : "waiting";
    }

    private sealed class UnwrappedText(string text) : Renderable
    {
        protected override IEnumerable<Segment> Render(RenderOptions options, int maxWidth) => [Segment.Control(text)];
    }
}
