// A shop that saves an order and enqueues its mail in one transaction. Start two instances on one database:
//
//   export ConnectionStrings__sluice='Host=localhost;Database=shop;Username=app;Password=PASSWORD'
//   dotnet run --project samples/WebShop -- --urls http://127.0.0.1:5001
//   dotnet run --project samples/WebShop -- --urls http://127.0.0.1:5002 \
//       --Sluice:SiloPort 11112 --Sluice:GatewayPort 30001
//   curl --json '{"email": "ada@example.com", "product": "tea", "count": 2}' http://127.0.0.1:5001/orders
using Microsoft.EntityFrameworkCore;
using Microsoft.EntityFrameworkCore.Storage;
using Sluice;
using WebShop;

var builder = WebApplication.CreateBuilder(args);
if (builder.Configuration.GetConnectionString("sluice") is not { } connection)
{
    Console.Error.WriteLine("Set ConnectionStrings__sluice to a PostgreSQL database.");
    return 2;
}

builder.Logging.AddFilter("Microsoft.EntityFrameworkCore", LogLevel.Warning);
builder.Services.AddDbContext<Shop>(options => options.UseNpgsql(connection));
builder.AddSluice(options => options.Postgres = connection);
builder.Services.AddJobHandler<SendMail>("mail");

var app = builder.Build();
app.MapPost("/orders", PlaceAsync);
app.MapGet("/orders", (Shop shop) => shop.Orders.OrderBy(order => order.Id).ToListAsync());

await using (var scope = app.Services.CreateAsyncScope())
    await scope.ServiceProvider.GetRequiredService<Shop>().MakeTablesAsync();

await app.StartAsync();
await app.Services.GetRequiredService<SluiceClient>().Jobs.OpenAsync<Mail, bool>("mail", new() { Id = "mail" });
Console.WriteLine("The shop is open.");
await app.WaitForShutdownAsync();
return 0;

static async Task<IResult> PlaceAsync(NewOrder asked, Shop shop, SluiceClient sluice, CancellationToken ct)
{
    if (asked is not { Email.Length: > 0, Product.Length: > 0, Count: > 0 })
        return Results.BadRequest("An order needs an email, a product and a count.");

    await using var transaction = await shop.Database.BeginTransactionAsync(ct);
    var order = new Order
    {
        Email = asked.Email,
        Product = asked.Product,
        Count = asked.Count,
    };
    shop.Orders.Add(order);
    await shop.SaveChangesAsync(ct);
    await sluice.Jobs.EnqueueAsync("mail", new Mail(order.Id), transaction.GetDbTransaction(), ct);

    // Leaving without a commit takes back the order and its mail.
    if (!await shop.TakeStockAsync(order, ct))
        return Results.Conflict($"There is not enough {order.Product}.");

    await transaction.CommitAsync(ct);
    return Results.Ok(order);
}

internal sealed record NewOrder(string Email, string Product, int Count);
