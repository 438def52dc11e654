using System.Net;
using System.Text;
using System.Text.Json;
using CsCheck;
using Sluice.Cli.Files;
using Sluice.Jobs;
using Sluice.Limits;

namespace Sluice.Tests.Faults;

/// <summary>
/// Any input gives a value or an <see cref="ArgumentException"/>. Inputs are strings of the pieces that each grammar
/// cares about.
/// </summary>
public sealed class ParserTests
{
    private static readonly string[] Odd =
    [
        " ",
        "\t",
        "\n",
        "\r",
        "\0",
        "é",
        "😀",
        "\ud800",
        "-",
        "0",
        "1",
        "7",
        "100",
        ".",
        "99999999999999999999",
        "1e309",
        "٣",
    ];

    [Fact]
    public void Rule_is_refused_or_reads_back_from_its_own_spelling() =>
        Sample(
            20_000,
            Gen.Select(
                    OneOf("", "5", "5/", "5 tokens/", "5/day at "),
                    Text(
                        "/",
                        "s",
                        "min",
                        "day",
                        "week",
                        " burst ",
                        " concurrent",
                        " at ",
                        "00:00",
                        ":",
                        " UTC",
                        " Europe/Paris",
                        " Europe",
                        " ../x"
                    )
                )
                .Select((start, rest) => start + rest),
            text =>
                Assert.True(Rule.Parse(text) is var rule && Rule.Parse(rule.Text).Text == rule.Text && rule.Count > 0)
        );

    [Fact]
    public void Duration_is_read_or_not() =>
        Sample(10_000, Text("ms", "s", "h", "days"), text => Assert.False(Duration.Parse(text) < TimeSpan.Zero));

    [Fact]
    public void Provider_headers_never_fail() =>
        Sample(
            20_000,
            Gen.Select(
                OneOf(
                    "Retry-After",
                    "retry-after-ms",
                    "RateLimit",
                    "x-ratelimit-reset",
                    "x-ratelimit-remaining",
                    "X-Shopify-Shop-Api-Call-Limit",
                    "Date"
                ),
                Text(
                    "r=",
                    ";t=",
                    "remaining=",
                    ", reset=",
                    "\"",
                    "/",
                    "ms",
                    "m",
                    "s",
                    "T",
                    "Z",
                    ":",
                    "9999-12-31T23:59:59-14:00",
                    "Fri, 31 Dec 9999 23:59:59 GMT",
                    "NaN"
                )
            ).Array[1, 3],
            headers =>
            {
                using var response = new HttpResponseMessage(HttpStatusCode.TooManyRequests);
                foreach (
                    var (name, value) in headers
                        .Append(("ratelimit-remaining", "0"))
                        .Append(("ratelimit-reset", headers[0].Item2))
                )
                    response.Headers.TryAddWithoutValidation(name, value);
                Assert.Null(
                    Record.Exception(() =>
                        Assert.False(ProviderHeaders.Read(response, Noon)!.Checked().RetryAfter < TimeSpan.Zero)
                    )
                );
            }
        );

    [Fact]
    public void Template_is_refused_or_filled_and_masked() =>
        Sample(
            10_000,
            Text(
                "{{",
                "}}",
                "{",
                "}",
                "a",
                "{{a}}",
                "secret:",
                "\"",
                "\\",
                ":",
                "[",
                "]",
                "/",
                "?",
                "#",
                "@",
                "=",
                "%"
            ),
            text =>
            {
                var cells = new Cells(RawJson.Of("""{"a":"x"}"""), _ => "s");
                Assert.NotNull(Masking.Settings(JobJson.Write(new { Url = Require.IsUnicode(text) ? text : "" })));
                Record
                    .Exception(() => new RequestTemplate(new() { Url = "http://h/", Body = text }).Fill(cells))
                    .MustBeARefusal();
                Record
                    .Exception(() => new ProgramTemplate(new() { Program = "p", Arguments = [text] }).Fill(cells))
                    .MustBeARefusal();
                Assert.Equal("h", new RequestTemplate(new() { Url = "http://h/" + text }).Fill(cells).Url.Host);
            }
        );

    [Fact]
    public void No_cell_changes_the_shape_of_a_request() =>
        Sample(
            10_000,
            Text("/", "..", "?", "&", "=", "#", "@", "\"", "\\", ",\"b\":", "%2F", "{{a}}")
                .Where(text => Require.IsUnicode(text)),
            cell =>
            {
                var template = new RequestTemplate(
                    new()
                    {
                        Url = "http://h/p/{{a}}/q?x={{a}}",
                        Body = """{"a":"{{a}}"}""",
                        TextCells = true,
                    }
                );
                var request = template.Fill(new(RawJson.Of(JsonSerializer.Serialize(new { a = cell })), _ => ""));
                Assert.Equal(["", "p", cell, "q"], request.Url.AbsolutePath.Split('/').Select(Uri.UnescapeDataString));
                Assert.Equal("?x=" + cell, Uri.UnescapeDataString(Assert.Single(request.Url.Query.Split('&'))));
                Assert.Equal(cell, Assert.Single(JsonElement.Parse(request.Body!).EnumerateObject()).Value.GetString());
            }
        );

    [Fact]
    public void File_is_refused_or_gives_rows_of_json()
    {
        using var folder = new TempFolder();
        Sample(
            3000,
            Gen.Select(
                Text(
                    "id",
                    "id,a\n",
                    ",",
                    ";",
                    "|",
                    "\"",
                    "sep=",
                    "\ufeff",
                    "{",
                    "}",
                    "[",
                    "]",
                    ":",
                    "\\",
                    "{\"id\":1}",
                    "\u001a"
                ),
                OneOf("f.csv", "f.json", "f.txt"),
                OneOf(Encoding.UTF8, Encoding.Unicode, Encoding.Latin1),
                Gen.Int[0, 1]
            ),
            input =>
            {
                File.WriteAllBytes(
                    folder[input.Item2],
                    input.Item3.GetBytes(input.Item1 + input.Item1).SkipLast(input.Item4).ToArray()
                );
                using var file = new InputFile(folder[input.Item2], ["id"], new(), _ => { });
                Assert.All(file.ReadRows().ToList(), row => JsonElement.Parse(row.Json));
            }
        );
    }

    private static Gen<T> OneOf<T>(params T[] values) => Gen.Int[0, values.Length - 1].Select(i => values[i]);

    private static Gen<string> Text(params string[] pieces) =>
        OneOf<string>([.. pieces, .. pieces, .. Odd]).Array[0, 8].Select(string.Concat);

    /// <summary>
    /// CsCheck's own runner seeds only its first case, so every case is drawn here from one seeded source.
    /// </summary>
    private static void Sample<T>(int count, Gen<T> inputs, Action<T> check)
    {
        var source = new PCG(1, 42);
        for (var i = 0; i < count; i++)
        {
            var input = inputs.Generate(source, null, out _);
            Record.Exception(() => check(input)).MustBeARefusal($"{input}");
        }
    }
}

internal static class Refusals
{
    /// <summary>The subclasses are what a slip in an index or a null gives, and do not count.</summary>
    public static void MustBeARefusal(this Exception? error, string input = "") =>
        Assert.True(
            error is null || error.GetType() == typeof(ArgumentException),
            $"{Uri.EscapeDataString(input)}: {error}"
        );
}
