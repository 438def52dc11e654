using System.Globalization;
using Spectre.Console;
using Spectre.Console.Rendering;

namespace Sluice.Cli.Jobs;

/// <summary>Shows a job's progress on standard error: a bar on a terminal, and elsewhere a plain line now and then.</summary>
internal static class ProgressView
{
    public static Task ShowAsync(Job job, ResultOutput? output, Func<Task> work)
    {
        var console = Console.IsErrorRedirected
            ? null
            : AnsiConsole.Create(
                new() { Out = new AnsiConsoleOutput(Console.Error), Interactive = InteractionSupport.Yes }
            );
        if (console is not { Profile.Capabilities.Ansi: true })
            return PollAsync(job, work(), TimeSpan.FromSeconds(5), (_, line) => Terminal.Say(line));

        // Results that go to the same terminal must pass through the display, to appear above the bar.
        if (output is not null && !Console.IsOutputRedirected)
            output.ShowLines = lines => console.Write(new UnwrappedText(lines));
        return console
            .Progress()
            .AutoClear(true)
            .Columns(
                new ProgressBarColumn { Width = 20 },
                new PercentageColumn(),
                new TaskDescriptionColumn { Alignment = Justify.Left }
            )
            .StartAsync(context =>
            {
                var bar = context.AddTask("starting");
                return PollAsync(job, work(), TimeSpan.FromMilliseconds(200), (status, line) =>
                    (bar.MaxValue, bar.Value, bar.Description) = (
                        Math.Max(1, status.Total),
                        status.Done,
                        Markup.Escape(Terminal.Printable(line))
                    )
                );
            });
    }

    private static async Task PollAsync(Job job, Task work, TimeSpan interval, Action<JobStatus, string> show)
    {
        while (await Task.WhenAny(work, Task.Delay(interval)) != work)
        {
            // A cluster that does not answer is the work's to report.
            var reading = job.GetStatusAsync();
            if (await Task.WhenAny(work, reading) != work && reading.IsCompletedSuccessfully)
                show(reading.Result, Describe(reading.Result));
        }

        await work;
    }

    private static string Describe(JobStatus status)
    {
        var outlook = status.Problem
            ?? (
                status.State != JobState.Running ? Printer.Word(status.State)
                : status.TimeLeft is { } left ? $"{Duration.Format(left)} left"
                : "waiting"
            );
        var rate = status.Rate;
        return string.Create(
            CultureInfo.InvariantCulture,
            $"{status.Done:N0}/{status.Total:N0} rows, {status.Failed:N0} failed, {(rate < 1 ? rate * 60 : rate):N0}/{(rate < 1 ? "min" : "s")}, {outlook}"
        );
    }

    private sealed class UnwrappedText(string text) : Renderable
    {
        protected override IEnumerable<Segment> Render(RenderOptions options, int maxWidth) => [Segment.Control(text)];
    }
}
