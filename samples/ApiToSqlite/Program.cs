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

var connectionString = new SqliteConnectionStringBuilder { DataSource = file }.ToString();
await using var database = new SqliteConnection(connectionString);
await database.OpenAsync();
await CreateTableAsync();

var builder = Host.CreateEmptyApplicationBuilder(new());
builder.AddSluice();
builder.Services.AddHttpClient("api").AddSluiceLimit("api", "50/s");
builder.Services.AddJobHandler<int, int>("page", LoadPageAsync);
builder.Services.AddBatchHandler<Row, int>("insert", InsertAsync, new() { Size = 500, Parallel = 1 });

using var host = builder.Build();
await host.StartAsync();
var sluice = host.Services.GetRequiredService<SluiceClient>();

var firstPage = await GetPageAsync(host.Services, 1, CancellationToken.None);
var rowCounts = await sluice.Jobs.MapAsync<int, int>("page", Enumerable.Range(1, firstPage.Pages));
Console.WriteLine($"Loaded {rowCounts.Sum()} rows from {firstPage.Pages} pages.");

await host.StopAsync();
return 0;

async Task CreateTableAsync()
{
    await using var create = database.CreateCommand();
    create.CommandText = "CREATE TABLE IF NOT EXISTS rows (id INTEGER PRIMARY KEY, name TEXT)";
    await create.ExecuteNonQueryAsync();
}

// Rows are handed over one by one. Sluice gathers those of all pages into batches for InsertAsync.
async Task<int> LoadPageAsync(int number, JobContext context, CancellationToken cancellationToken)
{
    var page = await GetPageAsync(context.Services, number, cancellationToken);

    var calls = context.Services.GetRequiredService<SluiceClient>().Calls;
    var inserts = page.Rows.Select(row => calls.BatchAsync<Row, int>("insert", row, cancellationToken));
    var inserted = await Task.WhenAll(inserts);
    return inserted.Sum();
}

async Task<Page> GetPageAsync(IServiceProvider services, int number, CancellationToken cancellationToken)
{
    var http = services.GetRequiredService<IHttpClientFactory>().CreateClient("api");
    var page = await http.GetFromJsonAsync<Page>($"{url}?page={number}", cancellationToken);
    return page!;
}

// A page may be fetched again after a failure, so writing a row twice must be harmless.
async Task InsertAsync(IReadOnlyList<BatchEntry<Row, int>> batch, CancellationToken cancellationToken)
{
    await using var transaction = database.BeginTransaction();
    foreach (var entry in batch)
    {
        await using var insert = new SqliteCommand(
            "INSERT OR REPLACE INTO rows VALUES ($id, $name)",
            database,
            transaction
        );
        insert.Parameters.AddWithValue("$id", entry.Item.Id);
        insert.Parameters.AddWithValue("$name", entry.Item.Name);
        await insert.ExecuteNonQueryAsync(cancellationToken);
    }

    await transaction.CommitAsync(cancellationToken);

    foreach (var entry in batch)
        entry.Succeed(1);
}

internal sealed record Page(int Pages, Row[] Rows);

internal sealed record Row(long Id, string Name);
