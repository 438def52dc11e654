#if SLUICE
using Sluice;
#endif

var builder = WebApplication.CreateBuilder(args);
#if SLUICE
builder.AddSluice();
#endif
await using var app = builder.Build();
await app.StartAsync();
#if SLUICE
var held = await app.Services.GetRequiredService<SluiceClient>().Locks.AcquireAsync("first");
#endif
Console.WriteLine("Ready.");
#if SLUICE
await held.DisposeAsync();
#endif
await app.StopAsync();
