namespace Sluice.Tests.Http;

/// <summary>One real server with a heap of 512 MiB, as in a small container.</summary>
public sealed class SmallServer : IAsyncLifetime
{
    private readonly TempFolder _folder = new();

    public SmallServer() =>
        Silo = new RealSilo(_folder) { Environment = { ["DOTNET_GCHeapHardLimit"] = "0x20000000" } };

    internal RealSilo Silo { get; }

    public async ValueTask InitializeAsync() => await Silo.StartAsync();

    public async ValueTask DisposeAsync()
    {
        await Silo.DisposeAsync();
        _folder.Dispose();
    }
}

public sealed class JobBodyTests(SmallServer server) : IClassFixture<SmallServer>, IDisposable
{
    private readonly Web _web = new(server.Silo.Url);
    private readonly string _id = Unique("job");

    public void Dispose() => _web.Dispose();

    [Theory]
    [InlineData("{'handler':'echo'}", "bc82223b51c8360e874cfc5762d36f6e")]
    [InlineData("\ufeff{'handler':'echo','ITEMS':[ ]}", "bc82223b51c8360e874cfc5762d36f6e")]
    [InlineData(
        "{'handler':'echo','open':true,'key':'k','itemId':'n','parallel':2,'settings':{ 'a': 'é' },'delayMs':5,"
            + "'items':[ {'k':'é<😀\\n','n':1.50} ,\n{ 'K':null,'n':[ 2 ]}]}",
        "5bc044ed7e00e63b0be3ca1aba4db880"
    )]
    [InlineData("{'handler':'echo','items':[0,'\\ud800',null,'xLONG']}", "638cf5daa55184fde0c943f82db1f1be")]
    public async Task Digest_of_a_body_is_the_one_that_the_first_release_gave(string body, string digest)
    {
        body = body.Replace("LONG", string.Concat(Enumerable.Repeat("😀", 5000)));
        var job = (await _web.PostAsync("/v1/jobs", body)).Expect(202);
        Assert.Equal($"http:{digest}", job.Json.GetProperty("definition").GetProperty("source").GetString());
    }

    [Fact]
    public async Task Three_million_tiny_items_are_read_and_digested()
    {
        (await SubmitAsync("'items':[0]")).Expect(202);
        var other = await SubmitAsync($"'items':[{Many("0", 3_000_000)}]");
        Assert.Contains("another body", other.Expect(409)["detail"]);
    }

    [Theory]
    [InlineData("POST /v1/operations", "[MANY]", "names and values")]
    [InlineData("PUT /v1/limits/l", "{'rules':[MANY]}", "names and values")]
    [InlineData("POST /v1/jobs", "{'handler':'echo','settings':[MANY]}", "names and values")]
    [InlineData("PUT /v1/schedules/s", "{'handler':'echo','recurrence':{'everyMs':9000},'items':[MANY]}", "items")]
    public async Task Millions_of_values_are_refused_where_only_few_can_be_used(string route, string body, string cause)
    {
        var parts = route.Split(' ');
        var reply = await _web.SendAsync(parts[0], parts[1], body.Replace("MANY", Many("''", 2_000_000)));
        Assert.Contains(cause, reply.Expect(400)["detail"]);
    }

    [Theory]
    [InlineData(
        "'items':[1,{'a':{'b':1,'c':{'b':2},'\\u0062':3}}]",
        "Row 2 of the items: it has a duplicate field 'b'"
    )]
    [InlineData("'items':{}", "$.items")]
    [InlineData("'items':null", "$.items")]
    [InlineData("'items':[1,]", "cannot be read")]
    [InlineData("'settings':['\\ud800']", "not valid Unicode")]
    [InlineData("'settings':{'\\ud800':1}", "settings")]
    [InlineData("'\\ud800':1", "cannot be read")]
    [InlineData("'key':'k','items':[{'k':'\\ud800'}]", "not valid Unicode")]
    [InlineData("'key':'k','items':[{'\\ud800':1,'\\ufffe':2}]", "no column 'k'")]
    public async Task Bad_body_is_refused_and_makes_no_job(string fields, string cause)
    {
        Assert.Contains(cause, (await SubmitAsync(fields)).Expect(400)["detail"]);
        (await _web.GetAsync($"/v1/jobs/{_id}")).Expect(404);
    }

    [Fact]
    public async Task Bad_item_among_later_ones_is_refused_before_any_is_added()
    {
        (await SubmitAsync("'open':true")).Expect(202);
        var items = $"{{'items':[{Many("0", 200_000)},{{'a':1,'a':2}}]}}";
        Assert.Contains("Row 200001", (await _web.PostAsync($"/v1/jobs/{_id}/items", items)).Expect(400)["detail"]);
        Assert.Equal("0", (await _web.GetAsync($"/v1/jobs/{_id}"))["total"]);
    }

    [Fact]
    public async Task Half_a_surrogate_pair_keeps_its_escape_in_the_results()
    {
        (await SubmitAsync("'items':['\\ud800',{'\\udc00':'a\\ud800','b':'\\u00e9'}]")).Expect(202);
        var lines = await _web.GetAsync($"/v1/jobs/{_id}/results");
        Assert.Contains("\"output\":\"\\ud800\"", lines.Expect(200).Text);

        string[] expected =
        [
            @"row,status,attempts,input,\udc00,b,output,output.\udc00,output.b,error",
            @"1,succeeded,1,\ud800,,,\ud800,,,",
            @"2,succeeded,1,,a\ud800,é,,a\ud800,é,",
            "",
        ];
        var csv = await _web.GetAsync($"/v1/jobs/{_id}/results.csv");
        Assert.Equal(expected, csv.Expect(200).Text.TrimStart('\ufeff').Split("\r\n"));
    }

    [Fact]
    public async Task Open_job_remembers_its_key_and_item_id_for_later_items()
    {
        (await SubmitAsync("'open':true,'key':'k','itemId':'n'")).Expect(202);
        Task<Reply> AddAsync(string body) => _web.PostAsync($"/v1/jobs/{_id}/items", body);

        Assert.Equal("1", (await AddAsync("{'items':[{'k':'a','n':1},{'k':'a','n':1}]}")).Expect(200)["total"]);
        Assert.Equal("2", (await AddAsync("{'itemId':'m','items':[{'k':'a','n':1,'m':2}]}")).Expect(200)["total"]);
        Assert.Contains("no column 'k'", (await AddAsync("{'itemId':'n','items':[{'n':3}]}")).Expect(400)["detail"]);
    }

    [Fact]
    public async Task Descriptions_of_the_API_do_not_show_how_comments_are_wrapped()
    {
        var document = (await _web.GetAsync("/openapi/v1.json")).Expect(200).Text;
        Assert.DoesNotMatch("\"(description|summary)\": \".*(\\\\[nr]|  )", document);
    }

    private static string Many(string value, int count) => string.Join(',', Enumerable.Repeat(value, count));

    private Task<Reply> SubmitAsync(string fields) =>
        _web.PostAsync("/v1/jobs", $"{{'id':'{_id}','handler':'echo',{fields}}}");
}
