using System.Collections.ObjectModel;
using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Jobs;

namespace Sluice.Tests.Jobs;

[Quick]
public sealed class UserJsonTests : IDisposable
{
    private readonly KeptLogs _logs = new();
    private readonly UserJson _json;

    public UserJsonTests() => _json = new UserJson(own: null, _logs.CreateLogger("json"));

    public void Dispose() => _logs.Dispose();

    [Fact]
    public void Members_with_no_public_setter_arrive_and_are_written_as_ever()
    {
        var order = Order.Of(7);
        var written = _json.Write(order);
        Assert.Equal(JobJson.Write(order), written);
        Assert.Equal(written, JobJson.Write(_json.Read<Order>(written)));
        Assert.Empty(_logs.Lines);
    }

    [Fact]
    public void Members_of_a_derived_class_are_named_once_at_any_depth()
    {
        var nested = new { Pets = new Dictionary<string, Animal[]> { ["a"] = [new Animal(), new Dog()] } };
        _json.Write(nested);
        _json.Write<Animal>(new Dog());
        Assert.Contains("Dog.Tricks does not arrive", Assert.Single(_logs.Lines));
    }

    [Fact]
    public void What_arrives_is_not_warned_of()
    {
        Assert.Equal(new Circle(2), _json.Read<Shape>(_json.Write<Shape>(new Circle(2))));
        _json.Write<object>(new Dog());
        _json.Write(
            new
            {
                Pair = (1, "a"),
                Lazy = Enumerable.Range(0, 3).Select(i => i),
                When = (Point?)new Point(),
            }
        );
        _json.Write(new Dictionary<string, IReadOnlyList<int>> { ["a"] = [1] });
        Assert.Empty(_logs.Lines);
    }

    [Fact]
    public void Property_over_a_private_field_is_named_when_it_first_holds_something()
    {
        for (var i = 0; i < 100; i++)
            _json.Write(new Counter());
        Assert.Empty(_logs.Lines);

        _json.Write(new Counter().Raise());
        Assert.Contains("Counter.Hits does not arrive", Assert.Single(_logs.Lines));
    }

    [Fact]
    public void Member_that_cannot_be_made_is_named_and_the_others_arrive()
    {
        var read = _json.Read<Kennel>(_json.Write(new Kennel().Fill()));
        Assert.Equal(3, read.Size);
        Assert.Collection(
            _logs.Lines,
            line => Assert.Contains("Kennel.Owner", line),
            line => Assert.Contains("Kennel.Rooms", line)
        );
    }

    [Fact]
    public void Value_is_still_read_if_something_deep_below_a_private_setter_cannot_be()
    {
        Assert.Equal(1, _json.Read<Street>("""{"number":1,"house":{"owner":{"name":"a"}}}""").Number);
        Assert.Contains("$.house.owner", Assert.Single(_logs.Lines));
    }

    [Fact]
    public void Collections_that_lose_something_are_named()
    {
        _json.Write<List<int>>(new PageOfNumbers { Total = 5 });
        _json.Write(new Stack<int>([1, 2]));
        Assert.Collection(
            _logs.Lines,
            line => Assert.Contains("PageOfNumbers.Total", line),
            line => Assert.Contains("reverse", line)
        );
    }

    [Fact]
    public void Fields_that_the_applications_options_leave_out_are_named()
    {
        new UserJson(new JsonSerializerOptions(), _logs.CreateLogger("json")).Write(ValueTuple.Create(1));
        Assert.Contains("Item1 does not arrive", Assert.Single(_logs.Lines));
    }

    private interface INamed
    {
        string Name { get; }
    }

    private class Entity
    {
        public int Id { get; private set; }

        protected void Number(int id) => Id = id;
    }

    private sealed class Order : Entity
    {
        private static int _made;

        public readonly int Serial = Interlocked.Increment(ref _made);

        public Guid Token { get; } = Guid.NewGuid();

        public List<int> Lines { get; } = [1];

        public Point Place { get; private set; }

        public int Twice => Id * 2;

        public static Order Of(int id)
        {
            var order = new Order { Place = Point.At(id) };
            order.Number(id);
            order.Lines.Add(id);
            return order;
        }
    }

    private struct Point
    {
        public int X { get; private set; }

        public static Point At(int x) => new() { X = x };
    }

    private record Animal(string Name = "a");

    private sealed record Dog(int Tricks = 3, [property: JsonIgnore] int Fleas = 1) : Animal, INamed;

    [JsonDerivedType(typeof(Circle), "circle")]
    private record Shape;

    private sealed record Circle(int Radius) : Shape;

    private sealed class Counter
    {
        private int _hits;

        public int Hits => _hits;

        public Counter Raise()
        {
            _hits++;
            return this;
        }
    }

    private sealed record Person(string Name) : INamed;

    private sealed class Kennel
    {
        public int Size { get; private set; }

        public INamed? Owner { get; private set; }

        public ReadOnlyCollection<int>? Rooms { get; private set; }

        public Kennel Fill()
        {
            Size = 3;
            Owner = new Person("a");
            Rooms = new([1]);
            return this;
        }
    }

    private sealed record House(INamed Owner);

    private sealed record Street(int Number)
    {
        public House? House { get; private set; }
    }

    private sealed class PageOfNumbers : List<int>
    {
        public int Total { get; set; }
    }
}

public sealed class OwnJsonTests
{
    private static readonly JsonSerializerOptions Snake = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseUpper,
        Converters = { new TagConverter() },
    };

    [Fact]
    public async Task Applications_options_serve_jobs_shared_calls_and_batches_but_not_the_http_handlers_own_form()
    {
        using var folder = new TempFolder();
        await using var server = await CountingServer.StartAsync();
        await using var app = await App.StartAsync(builder =>
        {
            builder.AddSluice(options =>
            {
                options.Data = folder["data"];
                options.AllowHost.Add("127.0.0.1");
            });
            builder.Services.AddSluiceJson(Snake);
            builder.Services.AddJobHandler<Tag, Tag>("join", (tag, context, _) =>
                Task.FromResult(Tag.Of(tag.Text + context.Settings))
            );
            builder.Services.AddBatchHandler<Tag, Tag>("same", (batch, _) =>
            {
                batch[0].Succeed(batch[0].Item);
                return Task.CompletedTask;
            });
        });
        var (jobs, calls, tag) = (app.Sluice.Jobs, app.Sluice.Calls, Tag.Of("a"));

        var options = new JobOptions<Tag> { Settings = new { TopSpeed = 1 } };
        var joined = Assert.Single(await jobs.MapAllAsync<Tag, Tag>("join", [tag], options).Soon());
        Assert.Equal(("a", """a{"TOP_SPEED":1}"""), (joined.Item.Text, joined.Value.Text));
        Assert.Equal("a", (await calls.ShareAsync("k", _ => Task.FromResult(tag)).Soon()).Text);
        Assert.Equal("a", (await calls.BatchAsync<Tag, Tag>("same", tag).Soon()).Text);

        options = new JobOptions<Tag> { Settings = new { Url = server.Url + "/{{line}}", TextCells = true } };
        Assert.Equal([new Fetched(200)], await jobs.MapAsync<Tag, Fetched>("http", [tag], options).Soon());
        Assert.Equal("/a", Assert.Single(server.Arrivals).Target);

        await jobs.MapAsync<(int, int), JsonElement>("echo", [(1, 2)]).Soon();
        Assert.Contains(app.Logs, line => line.Contains("Item2 does not arrive"));
    }

    private sealed record Fetched(int Status);

    /// <summary>It cannot be read without its converter.</summary>
    private sealed class Tag
    {
        private Tag(string text) => Text = text;

        public string Text { get; }

        public static Tag Of(string text) => new(text);
    }

    private sealed class TagConverter : JsonConverter<Tag>
    {
        public override Tag Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            Tag.Of(reader.GetString()!);

        public override void Write(Utf8JsonWriter writer, Tag value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value.Text);
    }
}
