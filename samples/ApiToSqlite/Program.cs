// Loads a paged API into SQLite: pages are fetched within a rate, and their rows are written 500 to a transaction.
// GET URL?page=N must answer {"pages": 12, "rows": [{"id": 1, "name": "…"}]}.
using System.Net.Http.Json;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice;

if (args is not [var url, var file])
{
    Console.Error.WriteLine("Name the API's URL and a database file.");
    return 2;
}

await using var database = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = file }.ToString());
await database.OpenAsync();
await new SqliteCommand(
    "CREATE TABLE IF NOT EXISTS rows (id INTEGER PRIMARY KEY, name TEXT)",
    database
).ExecuteNonQueryAsync();

var builder = Host.CreateEmptyApplicationBuilder(new());
builder.AddSluice();
builder.Services.AddHttpClient("api").AddSluiceLimit("api", "50/s");
builder.Services.AddJobHandler<int, int>("page", async (number, context, cancellationToken) =>
{
    var (page, sluice) = (
        await GetPageAsync(context.Services, number, cancellationToken),
        context.Services.GetRequiredService<SluiceClient>()
    );
    return (
        await Task.WhenAll(page.Rows.Select(row => sluice.Calls.BatchAsync<Row, int>("insert", row, cancellationToken)))
    ).Sum();
});
builder.Services.AddBatchHandler<Row, int>("insert", InsertAsync, new() { Size = 500, Parallel = 1 });
using var host = builder.Build();
await host.StartAsync();

var pages = (await GetPageAsync(host.Services, 1, default)).Pages;
var counts = await host
    .Services.GetRequiredService<SluiceClient>()
    .Jobs.MapAsync<int, int>("page", Enumerable.Range(1, pages));
Console.WriteLine($"Loaded {counts.Sum()} rows from {pages} pages.");
await host.StopAsync();
return 0;

async Task<Page> GetPageAsync(IServiceProvider services, int number, CancellationToken cancellationToken) =>
    (
        await services
            .GetRequiredService<IHttpClientFactory>()
            .CreateClient("api")
            .GetFromJsonAsync<Page>($"{url}?page={number}", cancellationToken)
    )!;

// A page may be fetched again after a failure, so writing a row twice must be harmless.
async Task InsertAsync(IReadOnlyList<BatchEntry<Row, int>> batch, CancellationToken cancellationToken)
{
    await using var transaction = database.BeginTransaction();
    foreach (var row in batch.Select(entry => entry.Item))
    {
        await using var insert = new SqliteCommand(
            "INSERT OR REPLACE INTO rows VALUES ($id, $name)",
            database,
            transaction
        )
        {
            Parameters = { new("$id", row.Id), new("$name", row.Name) },
        };
        await insert.ExecuteNonQueryAsync(cancellationToken);
    }

    await transaction.CommitAsync(cancellationToken);
    foreach (var entry in batch)
        entry.Succeed(1);
}

internal sealed record Page(int Pages, Row[] Rows);

internal sealed record Row(long Id, string Name);
