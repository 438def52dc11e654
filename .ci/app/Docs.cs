using Microsoft.EntityFrameworkCore;
using Npgsql;
using Sluice;

/// <summary>What the C# blocks of the docs take for granted.</summary>
internal abstract partial class Docs
{
    public required SluiceClient sluice;
    public required WebApplicationBuilder builder;
    public required WebApplication app;
    public required Bank bank;
    public required List<Payout> payouts;
    public required string[] args;
    public required object order;
    public required object mail;
    public required DbContext db;
    public required NpgsqlDataSource dataSource;
    public required int id;
    public required long savedCursor;
    public required CancellationToken ct;

    protected abstract Task SaveAsync(object order, long token, CancellationToken cancellationToken);

    protected abstract Task SendTextAsync(CancellationToken cancellationToken);

    protected abstract Task<long> CompleteAsync(CancellationToken cancellationToken);

    protected abstract Task<decimal[]> FetchRatesAsync(CancellationToken cancellationToken);
}

public sealed record Payout(string Id, string Account);

public sealed record Receipt(string Id);

public abstract class Bank
{
    public abstract Task<bool> PayAsync(string key, CancellationToken cancellationToken);
}
