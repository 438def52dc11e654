using System.Text.Json;
using Sluice.Jobs;

namespace Sluice.Tests.Handlers;

public sealed class RequestTemplateTests
{
    private const string Hostile = "a/b?c=d&e#f \"g\",\\ é@h";

    [Fact]
    public void Cell_cannot_add_a_path_segment_or_a_query_parameter()
    {
        var url = Fill(new() { Url = "http://host/x/{{v}}?q={{v}}" }, new { v = Hostile }).Url;
        Assert.Equal(("host", 3, Hostile), (url.Host, url.Segments.Length, Uri.UnescapeDataString(url.Segments[2])));
        Assert.Equal(Hostile, Uri.UnescapeDataString(Assert.Single(url.Query.Split('&'))["?q=".Length..]));
    }

    [Theory]
    [InlineData("GET", "..")]
    [InlineData("GET", ".")]
    [InlineData("DELETE", "")]
    public void Cell_cannot_remove_a_path_segment(string method, string cell) =>
        Assert.Contains(
            "another path",
            Assert
                .Throws<ArgumentException>(() =>
                    Fill(new() { Url = "http://host/x/{{v}}", Method = method }, new { v = cell })
                )
                .Message
        );

    [Theory]
    [InlineData("{{v}}", "host")]
    [InlineData("http://{{v}}/x", "host")]
    [InlineData("http://host{{v}}", "host")]
    [InlineData("host/{{v}}", "must begin with http")]
    [InlineData("file:///etc/{{v}}", "must begin with http")]
    [InlineData("http://host/{{v}", "no closing")]
    public void Bad_URL_template_is_refused(string url, string cause) =>
        Assert.Contains(
            cause,
            Assert.Throws<ArgumentException>(() => new RequestTemplate(new() { Url = url })).Message
        );

    [Fact]
    public void Cell_cannot_add_a_header() =>
        Assert.Throws<ArgumentException>(() =>
            Fill(
                new()
                {
                    Url = "http://host/",
                    Headers = new() { ["X-Id"] = "{{v}}" },
                },
                new { v = "1\r\nX-Admin: yes" }
            )
        );

    [Theory]
    [InlineData("12,50")]
    [InlineData("007")]
    [InlineData("")]
    [InlineData("1,\"admin\":true")]
    public void Text_cell_outside_a_JSON_string_must_spell_one_number(string cell)
    {
        HttpSettings settings = new()
        {
            Url = "http://host/",
            Body = """{"n":{{v}}}""",
            TextCells = true,
        };
        Assert.Equal("""{"n":12.50}""", Fill(settings, new { v = "12.50" }).Body);
        Assert.Contains("in quotes", Assert.Throws<ArgumentException>(() => Fill(settings, new { v = cell })).Message);
    }

    [Fact]
    public void JSON_body_is_a_POST_with_escaped_strings_and_typed_values()
    {
        var request = Fill(
            new() { Url = "http://host/", Body = """{"s":"\"{{ V }}","n":{{a.b}},"o":{{a}},"k":"{{secret:K}}"}""" },
            new { v = Hostile, a = new { b = "12" } }
        );
        var body = JsonElement.Parse(request.Body!);
        Assert.Equal((HttpMethod.Post, "application/json"), (request.Method, Assert.Single(request.Headers).Value));
        Assert.Equal(
            ["\"" + Hostile, "12", """{"b":"12"}""", "K's value"],
            body.EnumerateObject().Select(field => field.Value.ToString())
        );
    }

    [Theory]
    [InlineData("name={{v}}&x=1", "name=a%26b%3D%3C&x=1", "application/x-www-form-urlencoded")]
    [InlineData("{{v}}", "a&b=<", "text/plain; charset=utf-8")]
    public void Body_is_escaped_for_the_type_that_it_looks_like(string template, string body, string type)
    {
        var request = Fill(new() { Url = "http://host/", Body = template }, new { v = "a&b=<" });
        Assert.Equal((body, type), (request.Body, Assert.Single(request.Headers).Value));
    }

    [Theory]
    [InlineData("""{"a":{{v}}""")]
    [InlineData("""{"a":1{{v}}}""")]
    [InlineData("""{"a":"\{{v}}"}""")]
    public void JSON_template_that_a_cell_could_break_is_refused(string body) =>
        Assert.Contains(
            "not valid JSON",
            Assert
                .Throws<ArgumentException>(() => new RequestTemplate(new() { Url = "http://host/", Body = body }))
                .Message
        );

    private static FilledRequest Fill(HttpSettings settings, object row) =>
        new RequestTemplate(settings).Fill(new(RawJson.Of(JsonSerializer.Serialize(row)), name => $"{name}'s value"));
}
