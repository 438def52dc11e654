using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>64 callers move money among 1,000 accounts, or, when it is hot, all to the first of them.</summary>
internal sealed class TransferSides(Servers servers)
{
    private const int Accounts = 1000;
    private const decimal OpeningBalance = 1_000_000;

    private const string Ledger = """
        CREATE TABLE accounts (id int PRIMARY KEY, balance numeric NOT NULL);
        CREATE TABLE operations (id text PRIMARY KEY);
        CREATE TABLE entries (
          id bigserial PRIMARY KEY, account int, operation text, at timestamptz DEFAULT now(),
          amount numeric, balance numeric);
        CREATE INDEX ON entries (account, id);
        INSERT INTO accounts SELECT i, 1000000 FROM generate_series(0, 999) i;
        CREATE FUNCTION transfer(operation text, sender int, receiver int, amount numeric) RETURNS boolean AS $$
        DECLARE left_over numeric; received numeric;
        BEGIN
          INSERT INTO operations VALUES (operation) ON CONFLICT DO NOTHING;
          IF NOT FOUND THEN RETURN true; END IF;
          PERFORM 1 FROM accounts WHERE id IN (sender, receiver) ORDER BY id FOR NO KEY UPDATE;
          UPDATE accounts SET balance = balance - amount WHERE id = sender AND balance >= amount
            RETURNING balance INTO left_over;
          IF NOT FOUND THEN RETURN false; END IF;
          UPDATE accounts SET balance = balance + amount WHERE id = receiver RETURNING balance INTO received;
          INSERT INTO entries (account, operation, amount, balance)
            VALUES (sender, operation, -amount, left_over), (receiver, operation, amount, received);
          RETURN true;
        END $$ LANGUAGE plpgsql;
        """;

    private Task? _accountsOpened;
    private Task? _ledgerMade;

    public Side Sluice(bool hot) => new("Sluice", (time, _) => SluiceAsync(time, hot));

    public Side Postgres(bool hot) => new("PostgreSQL function", (time, _) => PostgresAsync(time, hot));

    private static (int From, int To) Parties(int caller, bool hot)
    {
        if (hot)
            return (1 + caller, 0);

        var from = Random.Shared.Next(Accounts);
        var distance = 1 + Random.Shared.Next(Accounts - 1);
        return (from, (from + distance) % Accounts);
    }

    private async Task<Round> SluiceAsync(TimeSpan time, bool hot)
    {
        var accounts = (await servers.Sluice.Value).Sluice.Accounts;
        _accountsOpened ??= ForAsync(Accounts, 64, async i =>
        {
            await accounts.OpenAsync($"a{i}", "EUR");
            await accounts.DepositAsync(Workloads.NewId(), $"a{i}", OpeningBalance);
        });
        await _accountsOpened;

        var before = await accounts.GetBalanceAsync("a0");
        var round = await LoopAsync(64, time, async caller =>
        {
            var (from, to) = Parties(caller, hot);
            var result = await accounts.TransferAsync(Guid.NewGuid().ToString(), $"a{from}", $"a{to}", 1);
            Check(result.Applied, "a transfer was refused");
        });

        var balances = await Task.WhenAll(Enumerable.Range(0, Accounts).Select(i => accounts.GetBalanceAsync($"a{i}")));
        Check(balances.Sum() == Accounts * OpeningBalance, "the balances do not add up");
        if (hot)
            Check(balances[0] == before + round.Count, "the balances do not add up");
        return round;
    }

    private async Task<Round> PostgresAsync(TimeSpan time, bool hot)
    {
        var source = (await servers.Postgres.Value).Source;
        _ledgerMade ??= source.CreateCommand(Ledger).ExecuteNonQueryAsync();
        await _ledgerMade;

        var round = await LoopAsync(64, time, async caller =>
        {
            var (from, to) = Parties(caller, hot);
            await using var call = source.CreateCommand("SELECT transfer($1, $2, $3, 1)");
            call.Parameters.AddWithValue(Guid.NewGuid().ToString());
            call.Parameters.AddWithValue(from);
            call.Parameters.AddWithValue(to);
            Check(await call.ExecuteScalarAsync() is true, "a transfer was refused");
        });

        var total = await source.CreateCommand("SELECT sum(balance) FROM accounts").ExecuteScalarAsync();
        Check(total is Accounts * OpeningBalance, "the balances do not add up");
        return round;
    }
}
