using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Sluice.Http;

/// <summary>An operation, and how it stands: <c>applied</c>, <c>refused</c>, <c>conflict</c> or <c>unknown</c>.</summary>
internal sealed record OperationView(
    string Id,
    string Status,
    Refusal? Refusal,
    string? Reason,
    OperationKind Kind,
    string Account,
    string? To,
    decimal? Amount,
    string? Hold,
    string? Memo
)
{
    public static OperationView Of(OperationResult result) => Of(result.Operation, result.Outcome, result.Conflict);

    public static OperationView Of(AccountOperation operation, Outcome? outcome, string? conflict = null) =>
        new(
            operation.Id,
            conflict is not null ? "conflict"
                : outcome is null ? "unknown"
                : outcome.Applied ? "applied"
                : "refused",
            outcome?.Refusal,
            conflict ?? outcome?.Reason,
            operation.Kind,
            operation.Account,
            operation.To,
            operation.Amount,
            operation.Hold,
            operation.Memo
        );
}

internal static class AccountRoutes
{
    private const string Outcomes =
        " 200 whether applied or refused; 409 if the id was used for something else; 503 if not known yet: ask again.";

    public static void Map(IEndpointRouteBuilder routes)
    {
        routes
            .MapPost("/accounts", async (Api api, Body<NewAccount> body) =>
            {
                await api.Sluice.Accounts.OpenAsync(
                    body.Value.Id,
                    body.Value.Currency,
                    new() { Floor = body.Value.Floor ?? 0, Decimals = body.Value.Decimals },
                    api.Token
                );
                return await GetAsync(api, body.Value.Id);
            })
            .WithSummary("Open an account. Repeating it is harmless.");
        routes
            .MapGet("/accounts", async Task<Json<Page<AccountInfo>>> (Api api, string? search, int? skip, int? count) =>
                await api.ListAsync(GrainTypes.Account, search, skip, count, id =>
                    api.Sluice.Accounts.GetAsync(id, api.Token)
                )
            )
            .WithSummary("The accounts, newest first.");
        routes.MapGet("/accounts/{id}", GetAsync).WithSummary("An account's balance and holds.");
        routes
            .MapGet(
                "/accounts/{id}/history",
                async Task<Json<HistoryPage>> (Api api, string id, long? from, int? count, bool? newestFirst) =>
                    await api.Sluice.Accounts.GetHistoryAsync(
                        id,
                        new()
                        {
                            From = from,
                            Count = Api.Count(count),
                            NewestFirst = newestFirst ?? false,
                        },
                        api.Token
                    )
            )
            .WithSummary("A page of an account's history.");
        routes
            .MapGet("/accounts/{id}/history.csv", async (Api api, string id) =>
            {
                await GetAsync(api, id);
                api.Context.Response.ContentType = "text/csv; charset=utf-8";
                await using var csv = new StreamWriter(api.Context.Response.Body);
                await api.Sluice.Accounts.ExportHistoryAsync(id, csv, api.Token);
            })
            .Produces(200, contentType: "text/csv")
            .WithSummary("An account's whole history.");
        foreach (var kind in (OperationKind[])[OperationKind.Freeze, OperationKind.Unfreeze, OperationKind.Close])
        {
            routes
                .MapPost(
                    $"/accounts/{{id}}/{kind.ToString().ToLowerInvariant()}",
                    (Api api, string id, Body<Change> body) =>
                        ApplyAsync(
                            api,
                            new()
                            {
                                Id = body.Value.Id,
                                Kind = kind,
                                Account = id,
                                Memo = body.Value.Memo,
                            }
                        )
                )
                .WithSummary($"{kind} an account.{Outcomes}");
        }

        Map<Movement>("/deposits", "Add money from outside.", body => new()
            {
                Id = body.Id,
                Kind = OperationKind.Deposit,
                Account = body.Account,
                Amount = body.Amount,
                Memo = body.Memo,
            });
        Map<Movement>("/withdrawals", "Take money out.", body => new()
            {
                Id = body.Id,
                Kind = OperationKind.Withdrawal,
                Account = body.Account,
                Amount = body.Amount,
                Memo = body.Memo,
            });
        Map<Transfer>("/transfers", "Move money.", body => new()
            {
                Id = body.Id,
                Kind = OperationKind.Transfer,
                Account = body.From,
                To = body.To,
                Amount = body.Amount,
                Memo = body.Memo,
            });
        Map<NewHold>("/holds", "Reserve money.", body => new()
            {
                Id = body.Id,
                Kind = OperationKind.Hold,
                Account = body.Account,
                Amount = body.Amount,
                ExpiresIn = body.ExpiresIn,
                Memo = body.Memo,
            });
        Map<Capture>("/captures", "Take all or part of a hold.", body => new()
            {
                Id = body.Id,
                Kind = OperationKind.Capture,
                Account = body.Account,
                Hold = body.Hold,
                Amount = body.Amount,
                To = body.To,
                Memo = body.Memo,
            });
        Map<Voiding>("/voids", "Free a hold.", body => new()
            {
                Id = body.Id,
                Kind = OperationKind.Void,
                Account = body.Account,
                Hold = body.Hold,
            });

        routes
            .MapGet("/transfers", async Task<Json<Page<OperationView>>> (Api api, int? count) =>
                new Page<OperationView>(
                    [
                        .. (
                            await api.ListBusyAsync(GrainTypes.Account, count, id =>
                                api.Sluice.Accounts.GetAsync(id, api.Token)
                            )
                        )
                            .SelectMany(account => account.InTransit)
                            .Take(Api.Count(count))
                            .Select(transfer => OperationView.Of(transfer, null)),
                    ],
                    null
                )
            )
            .WithSummary("Transfers that are in transit.");
        routes
            .MapPost("/operations", async Task<Json<OperationView[]>> (Api api, Body<AccountOperation[]> body) =>
            {
                Require.Between(body.Value.Length, 0, 10_000, "The number of operations");
                return (
                    await api.Sluice.Accounts.ApplyAllAsync(
                        body.Value.Select(operation =>
                            operation ?? throw new ArgumentException("An operation is null.")
                        ),
                        api.Token
                    )
                )
                    .Select(OperationView.Of)
                    .ToArray();
            })
            .WithSummary("Apply up to 10,000 operations, each with its own outcome.");
        routes
            .MapGet("/operations/{id}", async Task<Json<OperationView>> (Api api, string id) =>
                OperationView.Of(
                    await api.Sluice.Accounts.FindOperationAsync(id, api.Token)
                        ?? throw new SluiceNotFoundException($"There is no operation '{id}'.")
                )
            )
            .WithSummary("Look an operation up.");
        routes
            .MapGet("/audit", async Task<Json<AuditReport>> (Api api) =>
                await api.Sluice.Accounts.AuditAsync(api.Token)
            )
            .WithSummary("Check every balance, transfer and total.");

        void Map<T>(string path, string summary, Func<T, AccountOperation> operation) =>
            routes
                .MapPost(path, (Api api, Body<T> body) => ApplyAsync(api, operation(body.Value)))
                .WithSummary(summary + Outcomes);
    }

    private static async Task<Json<AccountInfo>> GetAsync(Api api, string id) =>
        await api.Sluice.Accounts.GetAsync(id, api.Token)
        ?? throw new SluiceNotFoundException($"Account '{id}' does not exist.");

    private static async Task<Json<OperationView>> ApplyAsync(Api api, AccountOperation operation) =>
        OperationView.Of(operation, await api.Sluice.Accounts.ApplyAsync(operation, api.Token));

    internal sealed record NewAccount(string Id, string Currency, decimal? Floor = null, int? Decimals = null);

    internal sealed record Change(string Id, string? Memo = null);

    internal sealed record Movement(string Id, string Account, decimal Amount, string? Memo = null);

    internal sealed record Transfer(string Id, string From, string To, decimal Amount, string? Memo = null);

    internal sealed record NewHold(
        string Id,
        string Account,
        decimal Amount,
        TimeSpan? ExpiresIn = null,
        string? Memo = null
    );

    internal sealed record Capture(
        string Id,
        string Account,
        string Hold,
        decimal? Amount = null,
        string? To = null,
        string? Memo = null
    );

    internal sealed record Voiding(string Id, string Account, string Hold);
}
