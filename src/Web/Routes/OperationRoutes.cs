using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Sluice.Http;

/// <summary>Applies operations to accounts, looks them up and audits them.</summary>
internal static class OperationRoutes
{
    private const int MostOperations = 10_000;
    private const string Outcomes =
        " 200 whether applied or refused; 409 if the id was used for something else; 503 if not known yet: ask again.";

    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPost("/accounts/{id}/freeze", FreezeAsync);
        routes.MapPost("/accounts/{id}/unfreeze", UnfreezeAsync);
        routes.MapPost("/accounts/{id}/close", CloseAsync);
        routes.MapPost("/deposits", DepositAsync);
        routes.MapPost("/withdrawals", WithdrawAsync);
        routes.MapPost("/transfers", TransferAsync);
        routes.MapPost("/holds", HoldAsync);
        routes.MapPost("/captures", CaptureAsync);
        routes.MapPost("/voids", VoidAsync);
        routes.MapGet("/transfers", ListInTransitAsync);
        routes.MapPost("/operations", ApplyAllAsync);
        routes.MapGet("/operations/{id}", GetAsync);
        routes.MapGet("/audit", AuditAsync);
    }

    [EndpointSummary("Freeze an account." + Outcomes)]
    private static Task<Json<OperationView>> FreezeAsync(Api api, string id, Body<Change> body) =>
        ChangeStateAsync(api, id, OperationKind.Freeze, body.Value);

    [EndpointSummary("Unfreeze an account." + Outcomes)]
    private static Task<Json<OperationView>> UnfreezeAsync(Api api, string id, Body<Change> body) =>
        ChangeStateAsync(api, id, OperationKind.Unfreeze, body.Value);

    [EndpointSummary("Close an account." + Outcomes)]
    private static Task<Json<OperationView>> CloseAsync(Api api, string id, Body<Change> body) =>
        ChangeStateAsync(api, id, OperationKind.Close, body.Value);

    [EndpointSummary("Add money from outside." + Outcomes)]
    private static Task<Json<OperationView>> DepositAsync(Api api, Body<Movement> body)
    {
        var deposit = body.Value;
        var operation = new AccountOperation
        {
            Id = deposit.Id,
            Kind = OperationKind.Deposit,
            Account = deposit.Account,
            Amount = deposit.Amount,
            Memo = deposit.Memo,
        };
        return ApplyAsync(api, operation);
    }

    [EndpointSummary("Take money out." + Outcomes)]
    private static Task<Json<OperationView>> WithdrawAsync(Api api, Body<Movement> body)
    {
        var withdrawal = body.Value;
        var operation = new AccountOperation
        {
            Id = withdrawal.Id,
            Kind = OperationKind.Withdrawal,
            Account = withdrawal.Account,
            Amount = withdrawal.Amount,
            Memo = withdrawal.Memo,
        };
        return ApplyAsync(api, operation);
    }

    [EndpointSummary("Move money." + Outcomes)]
    private static Task<Json<OperationView>> TransferAsync(Api api, Body<Transfer> body)
    {
        var transfer = body.Value;
        var operation = new AccountOperation
        {
            Id = transfer.Id,
            Kind = OperationKind.Transfer,
            Account = transfer.From,
            To = transfer.To,
            Amount = transfer.Amount,
            Memo = transfer.Memo,
        };
        return ApplyAsync(api, operation);
    }

    [EndpointSummary("Reserve money." + Outcomes)]
    private static Task<Json<OperationView>> HoldAsync(Api api, Body<NewHold> body)
    {
        var hold = body.Value;
        var operation = new AccountOperation
        {
            Id = hold.Id,
            Kind = OperationKind.Hold,
            Account = hold.Account,
            Amount = hold.Amount,
            ExpiresIn = hold.ExpiresIn,
            Memo = hold.Memo,
        };
        return ApplyAsync(api, operation);
    }

    [EndpointSummary("Take all or part of a hold." + Outcomes)]
    private static Task<Json<OperationView>> CaptureAsync(Api api, Body<Capture> body)
    {
        var capture = body.Value;
        var operation = new AccountOperation
        {
            Id = capture.Id,
            Kind = OperationKind.Capture,
            Account = capture.Account,
            Hold = capture.Hold,
            Amount = capture.Amount,
            To = capture.To,
            Memo = capture.Memo,
        };
        return ApplyAsync(api, operation);
    }

    [EndpointSummary("Free a hold." + Outcomes)]
    private static Task<Json<OperationView>> VoidAsync(Api api, Body<Voiding> body)
    {
        var voiding = body.Value;
        var operation = new AccountOperation
        {
            Id = voiding.Id,
            Kind = OperationKind.Void,
            Account = voiding.Account,
            Hold = voiding.Hold,
        };
        return ApplyAsync(api, operation);
    }

    [EndpointSummary("Transfers that are in transit.")]
    private static async Task<Json<Page<OperationView>>> ListInTransitAsync(Api api, int? count)
    {
        var accounts = await api.ListBusyAsync(GrainTypes.Account, count, ReadAsync);
        var transfers = accounts.SelectMany(account => account.InTransit).Take(Api.Count(count));
        var views = transfers.Select(transfer => OperationView.Of(transfer, outcome: null));
        return new Page<OperationView>([.. views], Next: null);

        Task<AccountInfo?> ReadAsync(string id) => api.Sluice.Accounts.GetAsync(id, api.Token);
    }

    [EndpointSummary("Apply up to 10,000 operations, each with its own outcome.")]
    private static async Task<Json<OperationView[]>> ApplyAllAsync(Api api, Body<AccountOperation[]> body)
    {
        Require.Between(body.Value.Length, 0, MostOperations, "The number of operations");
        var operations = body.Value.Select(operation =>
            operation ?? throw new ArgumentException("An operation is null.")
        );

        var results = await api.Sluice.Accounts.ApplyAllAsync(operations, api.Token);
        return results.Select(OperationView.Of).ToArray();
    }

    [EndpointSummary("Look an operation up.")]
    private static async Task<Json<OperationView>> GetAsync(Api api, string id)
    {
        var result = await api.Sluice.Accounts.FindOperationAsync(id, api.Token);
        if (result is null)
            throw new SluiceNotFoundException($"There is no operation '{id}'.");
        return OperationView.Of(result);
    }

    [EndpointSummary("Check every balance, transfer and total.")]
    private static async Task<Json<AuditReport>> AuditAsync(Api api) => await api.Sluice.Accounts.AuditAsync(api.Token);

    private static Task<Json<OperationView>> ChangeStateAsync(
        Api api,
        string account,
        OperationKind kind,
        Change change
    )
    {
        var operation = new AccountOperation
        {
            Id = change.Id,
            Kind = kind,
            Account = account,
            Memo = change.Memo,
        };
        return ApplyAsync(api, operation);
    }

    private static async Task<Json<OperationView>> ApplyAsync(Api api, AccountOperation operation)
    {
        var outcome = await api.Sluice.Accounts.ApplyAsync(operation, api.Token);
        return OperationView.Of(operation, outcome);
    }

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
