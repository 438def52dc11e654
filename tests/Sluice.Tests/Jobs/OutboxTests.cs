using System.Diagnostics;
using Npgsql;

namespace Sluice.Tests.Jobs;

/// <summary>Items in a caller's transaction, on a real PostgreSQL.</summary>
public sealed class OutboxTests(OutboxTests.Cluster cluster) : IClassFixture<OutboxTests.Cluster>
{
    private readonly string _id = Unique("queue");

    private JobsClient Jobs => cluster.Silo.Sluice.Jobs;

    [Fact]
    public async Task Item_runs_only_if_its_transaction_commits_however_late()
    {
        var queue = await OpenAsync();
        await using var slowConnection = await cluster.Source.OpenConnectionAsync();
        await using var slow = await slowConnection.BeginTransactionAsync();
        await Jobs.EnqueueAsync(_id, 3, slow);

        await TransactAsync(transaction => Jobs.EnqueueAsync(_id, 1, transaction), commit: false);
        await TransactAsync(transaction => queue.AddAsync(2, transaction));
        Assert.Equal(["2"], await InputsAsync(1));

        await slow.CommitAsync();
        Assert.Equal(["2", "3"], await InputsAsync(2));
    }

    [Fact]
    public async Task One_transactions_rows_keep_their_order_and_an_id_is_added_once()
    {
        var queue = await OpenAsync(new() { ItemId = item => $"{item}", Parallel = 100 });
        await queue.AddAsync(0, default);
        await TransactAsync(transaction => queue.AddAsync(0, transaction));
        await RunAsync(
            $"SELECT sluice.enqueue('{_id}', n, json_build_object('id', n / 2)) FROM generate_series(0, 599) n"
        );
        Assert.Equal(Enumerable.Range(0, 300).Select(n => $"{2 * n}"), await InputsAsync(300));
    }

    [Fact]
    public async Task Completing_a_full_job_first_takes_what_has_committed()
    {
        var queue = await OpenAsync(new() { Ahead = 1 });
        await queue.PauseAsync();
        await RunAsync($"SELECT sluice.enqueue('{_id}', n) FROM generate_series(1, 300) n");

        await queue.CompleteAsync();

        Assert.Equal(300, (await queue.GetStatusAsync()).Total);
    }

    [Fact]
    public async Task Item_may_be_a_literal_text_json_or_jsonb_and_keeps_its_text()
    {
        const string Exact = """{"z": 1.10, "a": 12345678901234567890123, "é": "\u0000"}""";
        await OpenAsync();
        await RunAsync(
            $$"""
            SELECT sluice.enqueue('{{_id}}', '{{Exact}}');
            SELECT sluice.enqueue('{{_id}}', '{{Exact}}'::json, '{"key": "k"}');
            SELECT sluice.enqueue('{{_id}}', '[1]'::jsonb, '{"id": null}'::jsonb);
            SELECT sluice.enqueue('{{_id}}', '"a"'::text, NULL);
            """
        );
        Assert.Equal([Exact, Exact, "[1]", "\"a\""], await InputsAsync(4));
    }

    [Theory]
    [InlineData("'', '1'", "the job's id")]
    [InlineData("'q', NULL", "the item is NULL")]
    [InlineData("'q', '{oops'", "json")]
    [InlineData("'q', '1', '[]'", "a JSON object")]
    [InlineData("""'q', '1', '{"delay": 1}'""", "no option \"delay\"")]
    [InlineData("""'q', '1', '{"id": ""}'""", "from 1 to 256")]
    [InlineData("""'q', '1', '{"key": {}}'""", "a string or a number")]
    public async Task Wrong_argument_fails_in_the_callers_transaction(string arguments, string message)
    {
        var error = await Assert.ThrowsAsync<PostgresException>(() => RunAsync($"SELECT sluice.enqueue({arguments})"));
        Assert.Contains(message, error.MessageText);
    }

    [Fact]
    public async Task Trigger_needs_no_right_on_any_table_of_Sluices()
    {
        await OpenAsync();
        await RunAsync(
            $"""
            CREATE ROLE clerk;
            CREATE TABLE orders (id integer);
            CREATE FUNCTION mail() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN PERFORM sluice.enqueue('{_id}', to_json(NEW)); RETURN NEW; END $$;
            CREATE TRIGGER mail AFTER INSERT ON orders FOR EACH ROW EXECUTE FUNCTION mail();
            GRANT INSERT ON orders TO clerk;
            GRANT USAGE ON SCHEMA sluice TO clerk;
            """
        );
        const string Order = "SET LOCAL ROLE clerk; INSERT INTO orders VALUES (7)";
        await Assert.ThrowsAsync<PostgresException>(() => RunAsync(Order));

        await RunAsync("GRANT EXECUTE ON FUNCTION sluice.add_to_outbox TO clerk");
        await RunAsync(Order);
        Assert.Equal(["""{"id":7}"""], await InputsAsync(1));
    }

    [Fact]
    public async Task Rows_for_an_unknown_job_are_kept_and_logged_once_and_run_when_it_is_opened()
    {
        await RunAsync($"SELECT sluice.enqueue('{_id}', n) FROM generate_series(1, 2) n");
        Assert.All(await KeptAsync(_id, 2), item => Assert.Contains("no such job", item.Problem));

        await OpenAsync();
        Assert.Equal(["1", "2"], await InputsAsync(2));
        Assert.Single(cluster.Silo.Logs, line => line.Contains($"'{_id}' is kept", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Unfit_rows_and_closed_or_full_jobs_hold_up_no_other()
    {
        var closed = await Jobs.OpenAsync<int, int>("echo");
        await closed.CompleteAsync();
        var full = await Jobs.OpenAsync<int, int>("echo", new() { Ahead = 1 });
        await full.PauseAsync();
        await OpenAsync();
        await RunAsync(
            $"""
            SELECT sluice.enqueue('{closed.Id}', 1);
            SELECT sluice.enqueue('{full.Id}', n) FROM generate_series(1, 3) n;
            SELECT sluice.enqueue('{_id}', to_json(repeat('x', 9000000)));
            SELECT sluice.enqueue('{_id}', repeat('[', 70) || repeat(']', 70));
            SELECT sluice.enqueue('{_id}', 5);
            """
        );

        Assert.Equal(["5"], await InputsAsync(1));
        var unfit = await KeptAsync(_id, 2);
        Assert.Contains("9000002 bytes", unfit[0].Problem);
        Assert.Contains("depth", unfit[1].Problem);
        Assert.Contains("completed", (await KeptAsync(closed.Id, 1))[0].Problem);

        Assert.Equal(1, await Jobs.DiscardKeptAsync(_id, unfit[0].Id));
        Assert.Equal(unfit[1], (await KeptAsync(_id, 1))[0]);
        Assert.Equal(0, await Jobs.DiscardKeptAsync(full.Id));
        await full.ResumeAsync();
        await Until(() => full.GetStatusAsync(), status => status.Succeeded == 3);
    }

    [Fact]
    public async Task Server_takes_rows_from_before_its_first_start_and_shows_and_discards_what_it_keeps()
    {
        const string Other = """'{"cluster": "other"}'""";
        await RunAsync(
            $$$"""SELECT sluice.enqueue('q', '{"Order": {"id": 1}}', {{{Other}}}) FROM generate_series(1, 2)"""
        );
        await RunAsync($"SELECT sluice.enqueue('q', n, {Other}) FROM generate_series(1, 2) n");
        using var folder = new TempFolder();
        await using var server = new RealSilo(folder, "--postgres", cluster.Server.Connection, "--cluster-id", "other");
        await server.StartAsync();

        using var web = new Web(server.Url);
        await web.PostAsync("/v1/jobs", "{'id': 'q', 'handler': 'echo', 'open': true, 'itemId': 'order.id'}");
        await Until(() => web.GetAsync("/v1/jobs/q"), job => job["succeeded"] == "1");
        var kept = await Until(
            () => web.GetAsync("/v1/kept?job=q"),
            page => page.Json.GetProperty("items").GetArrayLength() == 2
        );
        Assert.Equal("1", (await web.GetAsync("/v1/jobs/q"))["total"]);

        string[] flags = ["--connect", server.Gateway, "--cluster-id", "other"];
        var listed = await Child.RunSluiceAsync(folder, ["jobs", "kept", .. flags]);
        Assert.Contains("no field 'order.id'", listed.Expect(0).Output);
        var first = kept.Json.GetProperty("items")[0].GetProperty("id");
        Assert.Equal("1", (await web.SendAsync("DELETE", $"/v1/kept/q?id={first}"))["discarded"]);
        var discarded = await Child.RunSluiceAsync(folder, ["jobs", "discard", "q", .. flags]);
        Assert.Contains("discarded: 1", discarded.Expect(0).Output);
    }

    [Fact]
    public async Task Another_database_and_another_store_are_refused_in_plain_words()
    {
        await using var bare = new NpgsqlConnection(cluster.Server.ConnectionTo("template1"));
        await bare.OpenAsync();
        await using var transaction = await bare.BeginTransactionAsync();
        var error = await Assert.ThrowsAsync<InvalidOperationException>(() => Jobs.EnqueueAsync(_id, 1, transaction));
        Assert.Contains("'template1' has no sluice.enqueue", error.Message);

        using var folder = new TempFolder();
        await using var embedded = await App.StartAsync(folder);
        var jobs = embedded.Sluice.Jobs;
        error = await Assert.ThrowsAsync<InvalidOperationException>(() => jobs.EnqueueAsync(_id, 1, transaction));
        Assert.Contains("this silo has another", error.Message);
        await Assert.ThrowsAsync<SluiceConflictException>(() => jobs.DiscardKeptAsync(_id));
    }

    [Fact]
    public async Task Handler_is_in_the_trace_of_whoever_enqueued()
    {
        var queue = await Jobs.OpenAsync<int, string>("trace");
        using var listener = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "Sluice",
            Sample = (ref _) => ActivitySamplingResult.AllData,
        };
        ActivitySource.AddActivityListener(listener);
        using var request = new Activity("request").Start();

        await TransactAsync(transaction => queue.AddAsync(1, transaction));
        Assert.Equal($"{request.TraceId}", (await queue.ResultsAsync().FirstAsync().AsTask().Soon()).Value);
    }

    [Fact]
    public async Task Web_shop_on_two_instances_mails_each_saved_order_and_no_other()
    {
        await RunAsync("CREATE DATABASE shop TEMPLATE template0");
        string[] urls = [$"http://127.0.0.1:{Services.FreePort()}", $"http://127.0.0.1:{Services.FreePort()}"];
        await using var first = StartShop(urls[0]);
        await using var second = StartShop(urls[1]);
        await Task.WhenAll(first.SaysAsync("The shop is open"), second.SaysAsync("The shop is open"));

        using var one = new Web(urls[0]);
        using var other = new Web(urls[1]);
        (await one.PostAsync("/orders", "{'email': 'a@example.com', 'product': 'tea', 'count': 60}")).Expect(200);
        (await other.PostAsync("/orders", "{'email': 'b@example.com', 'product': 'tea', 'count': 60}")).Expect(409);
        (await other.PostAsync("/orders", "{'email': 'c@example.com', 'product': 'tea', 'count': 40}")).Expect(200);

        var orders = await Until(
            () => one.GetAsync("/orders"),
            all => !all.Text.Contains("null", StringComparison.Ordinal)
        );
        Assert.Equal(2, orders.Json.GetArrayLength());
        await Until(() => (first.Text + second.Text).Split("Mail to").Length == 3);
    }

    private Child StartShop(string url) =>
        new(
            "dotnet",
            [
                Repository.Built("samples/WebShop", "WebShop"),
                $"--urls={url}",
                $"--Sluice:SiloPort={Services.FreePort()}",
                $"--Sluice:GatewayPort={Services.FreePort()}",
                $"--ConnectionStrings:sluice={cluster.Server.ConnectionTo("shop")}",
            ]
        );

    private Task<OpenJob<int, int>> OpenAsync(JobOptions<int>? options = null) =>
        Jobs.OpenAsync<int, int>("echo", (options ?? new()) with { Id = _id });

    private Task<object?> RunAsync(string sql) => cluster.Server.RunAsync(sql);

    private async Task TransactAsync(Func<NpgsqlTransaction, Task> work, bool commit = true)
    {
        await using var connection = await cluster.Source.OpenConnectionAsync();
        await using var transaction = await connection.BeginTransactionAsync();
        await work(transaction);
        if (commit)
            await transaction.CommitAsync();
    }

    private Task<List<KeptItem>> KeptAsync(string job, int count) =>
        Until(() => Jobs.ListKeptAsync(job).ToListAsync().AsTask(), items => items.Count == count);

    /// <summary>All that the job has been given, once it has taken its rows and run that many.</summary>
    private async Task<List<string>> InputsAsync(int count)
    {
        var waiting = $"SELECT count(*) FROM sluice.outbox WHERE job = '{_id}' AND NOT is_unfit";
        await Until(() => RunAsync(waiting), rows => rows is 0L);
        var job = Jobs.Get(_id);
        var status = await Until(() => job.GetStatusAsync(), status => status.Done >= count);
        Assert.Equal(count, status.Total);

        var pages = await job.ReadPagesAsync(new ResultQuery(), follow: false, default).ToListAsync();
        return [.. pages.SelectMany(page => page.Results).Select(result => result.Input)];
    }

    public sealed class Cluster : IAsyncLifetime
    {
        private (RealPostgres Server, NpgsqlDataSource Source, App Silo) _parts;

        internal RealPostgres Server => _parts.Server;

        internal NpgsqlDataSource Source => _parts.Source;

        internal App Silo => _parts.Silo;

        public async ValueTask InitializeAsync()
        {
            _parts.Server = await RealPostgres.StartAsync();
            _parts.Source = NpgsqlDataSource.Create(Server.Connection);
            _parts.Silo = await App.StartAsync(builder =>
            {
                builder.AddSluice(options =>
                {
                    options.Postgres = Server.Connection;
                    options.SiloPort = Services.FreePort();
                    options.GatewayPort = Services.FreePort();
                });
                builder.Services.AddJobHandler<int, string>("trace", (_, _, _) =>
                    Task.FromResult($"{Activity.Current?.TraceId}")
                );
            });
        }

        public async ValueTask DisposeAsync()
        {
            await using (Server)
            await using (Source)
                await (Silo?.DisposeAsync() ?? default);
        }
    }
}
