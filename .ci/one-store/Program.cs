using Sluice;

var builder = WebApplication.CreateBuilder(args);
builder.AddSluice();
await using var app = builder.Build();
await app.StartAsync();

var locks = app.Services.GetRequiredService<SluiceClient>().Locks;
await using (await locks.AcquireAsync("first"))
    Console.WriteLine("Locked.");
await app.StopAsync();
