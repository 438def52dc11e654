using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Sluice.Http;

/// <summary>Opens accounts and reads them. <see cref="OperationRoutes"/> changes them.</summary>
internal static class AccountRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPost("/accounts", OpenAsync);
        routes.MapGet("/accounts", ListAsync);
        routes.MapGet("/accounts/{id}", GetAsync);
        routes.MapGet("/accounts/{id}/history", GetHistoryAsync);
        routes.MapGet("/accounts/{id}/history.csv", ExportAsync).Produces(200, contentType: "text/csv");
    }

    [EndpointSummary("Open an account. Repeating it is harmless.")]
    private static async Task<Json<AccountInfo>> OpenAsync(Api api, Body<NewAccount> body)
    {
        var account = body.Value;
        var options = new AccountOptions { Floor = account.Floor ?? 0, Decimals = account.Decimals };
        await api.Sluice.Accounts.OpenAsync(account.Id, account.Currency, options, api.Token);
        return await GetAsync(api, account.Id);
    }

    [EndpointSummary("The accounts, newest first.")]
    private static async Task<Json<Page<AccountInfo>>> ListAsync(Api api, string? search, int? skip, int? count)
    {
        return await api.ListAsync(GrainTypes.Account, search, skip, count, ReadAsync);

        Task<AccountInfo?> ReadAsync(string id) => api.Sluice.Accounts.GetAsync(id, api.Token);
    }

    [EndpointSummary("An account's balance and holds.")]
    private static async Task<Json<AccountInfo>> GetAsync(Api api, string id) => await RequireAsync(api, id);

    [EndpointSummary("A page of an account's history.")]
    private static async Task<Json<HistoryPage>> GetHistoryAsync(
        Api api,
        string id,
        long? from,
        int? count,
        bool? newestFirst
    )
    {
        var query = new HistoryQuery
        {
            From = from,
            Count = Api.Count(count),
            NewestFirst = newestFirst ?? false,
        };
        return await api.Sluice.Accounts.GetHistoryAsync(id, query, api.Token);
    }

    [EndpointSummary("An account's whole history.")]
    private static async Task ExportAsync(Api api, string id)
    {
        await RequireAsync(api, id);

        api.Context.Response.ContentType = "text/csv; charset=utf-8";
        await using var csv = new StreamWriter(api.Context.Response.Body);
        await api.Sluice.Accounts.ExportHistoryAsync(id, csv, api.Token);
    }

    private static async Task<AccountInfo> RequireAsync(Api api, string id) =>
        await api.Sluice.Accounts.GetAsync(id, api.Token)
        ?? throw new SluiceNotFoundException($"Account '{id}' does not exist.");

    internal sealed record NewAccount(string Id, string Currency, decimal? Floor = null, int? Decimals = null);
}
