using System.Text;
using System.Text.Json;
using Sluice.Cli.Files;

namespace Sluice.Tests.Cli;

public sealed class InputFileTests : IDisposable
{
    private const string Clean = "id,name\n007,Zoë\n008,\"a,b\"\n";

    private static readonly string[] CleanRows = ["""{"id":"007","name":"Zoë"}""", """{"id":"008","name":"a,b"}"""];

    private readonly TempFolder _folder = new();
    private readonly List<string> _notes = [];

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("id,name\r\n007,Zoë\r\n008,\"a,b\"")]
    [InlineData("id,name\r007,Zoë\r008,\"a,b\"\r")]
    [InlineData("id;name\n007;Zoë\n008;a,b\n")]
    [InlineData("id\tname\n007\tZoë\n008\ta,b\n")]
    [InlineData("id|name\n007|Zoë\n008|a,b\n")]
    [InlineData("sep=;\nid;name\n007;Zoë\n008;a,b\n")]
    [InlineData("\nid,name\n\n007,Zoë\n,\n  \n008,\"a,b\"\n\n")]
    [InlineData("Orders of May\n\nid,name\n007,Zoë\n008,\"a,b\"\n")]
    [InlineData("id,\n,\nid,name\n007,Zoë\n008,\"a,b\"\n")]
    [InlineData(",Details\nid,name\n007,Zoë\n008,\"a,b\"\n")]
    [InlineData(" id , name ,,\n007,Zoë,,\n008,\"a,b\",,\n")]
    public void File_as_people_save_it_reads_like_a_clean_one(string text) =>
        Assert.Equal(CleanRows, Read("in.csv", text, "ID"));

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("windows-1252", false)]
    public void Encoding_is_found_out(string name, bool withMark)
    {
        var encoding = CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);
        Assert.Equal(
            CleanRows,
            Read("in.csv", [.. withMark ? encoding.GetPreamble() : [], .. encoding.GetBytes(Clean)], new(), "id")
        );
        Assert.Equal(name == "windows-1252" ? 1 : 0, _notes.Count);
    }

    [Fact]
    public void Other_code_page_is_not_guessed_but_can_be_named()
    {
        var bytes = CodePagesEncodingProvider.Instance.GetEncoding(1251)!.GetBytes("id\n1\nПривет\n");
        Assert.Matches(
            "line 3: .*--encoding",
            Assert.Throws<ArgumentException>(() => Read("in.csv", bytes, new(), "id")).Message
        );
        Assert.Equal("""{"id":"Привет"}""", Read("in.csv", bytes, new(Encoding: "windows-1251"), "id")[1]);
    }

    [Theory]
    [InlineData("in.csv", "id,name\n1,\"x\ny\"\n\n2,b,c\n", "in.csv line 5: 3 cells, but the header has 2.")]
    [InlineData("in.csv", "id,name\n1\n", "in.csv line 2: 1 cell, but the header has 2.")]
    [InlineData("in.csv", "id,name\n1,\"open\n2,b\n", "in.csv line 2: a quoted cell is not closed")]
    [InlineData("in.csv", "key,name\n1,a\n", "in.csv line 1: there is no column 'id'; the columns are 'key', 'name'.")]
    [InlineData("in.csv", "id,id\n1,2\n", "2 columns are named 'id'")]
    [InlineData("in.csv", "id,a;id\n1,2;3\n", "--delimiter")]
    [InlineData("in.csv", "id,name\n1,a\nid,name\n", "in.csv line 3: the header stands here again")]
    [InlineData("in.jsonl", "{\"id\":1}\n\n{\"id\":}\n", "in.jsonl line 3: this is not valid JSON")]
    [InlineData("in.jsonl", "{\"id\":1 2}\n", "in.jsonl line 1: this is not valid JSON")]
    [InlineData("in.json", "[{\"id\":1},\n{\"id\":2}", "no closing ']'")]
    public void Malformed_file_is_refused_with_the_line_and_the_cause(string name, string text, string message) =>
        Assert.Contains(message, Assert.Throws<ArgumentException>(() => Read(name, text, "id")).Message);

    [Theory]
    [InlineData("in.jsonl", "{\"id\": 1.10, \"s\": \"a \\\" b\"}\r\n\r\n{\"id\":12345678901234567890123}")]
    [InlineData("in.json", "[\n  {\"id\": 1.10,\n \"s\": \"a \\\" b\"},\n  {\"id\": 12345678901234567890123}\n]\n")]
    public void JSON_keeps_its_types_and_digits(string name, string text) =>
        Assert.Equal(["""{"id":1.10,"s":"a \" b"}""", """{"id":12345678901234567890123}"""], Read(name, text, "id"));

    [Fact]
    public void Cells_arrive_unchanged() =>
        Assert.Equal(["""{"id":" 5\" pipe ","n":"1e3"}"""], Read("in.csv", "id,n\n 5\" pipe ,1e3\n", "id"));

    [Fact]
    public void Plain_list_has_no_header() =>
        Assert.Equal(["""{"line":"a,b"}""", """{"line":"c"}"""], Read("ids.txt", "a,b\r\n\r\nc", "line"));

    [Fact]
    public void Files_of_csv_spectrum_read_as_their_JSON_says()
    {
        var files = Directory.GetFiles(Repository.Shared("csv-spectrum"), "*.csv");
        Assert.NotEmpty(files);
        Assert.All(files, file =>
            Assert.True(
                JsonElement.DeepEquals(
                    JsonElement.Parse(File.ReadAllText(Path.ChangeExtension(file, "json"))),
                    JsonElement.Parse($"[{string.Join(',', Read("in.csv", File.ReadAllBytes(file), new()))}]")
                )
            )
        );
    }

    private List<string> Read(string name, string text, params string[] columns) =>
        Read(name, Encoding.UTF8.GetBytes(text), new(), columns);

    private List<string> Read(string name, byte[] bytes, FileHints hints, params string[] columns)
    {
        File.WriteAllBytes(_folder[name], bytes);
        using var file = new InputFile(_folder[name], columns, hints, _notes.Add);
        return [.. file.ReadRows().Select(row => row.Json)];
    }
}
