using System.ComponentModel;

namespace Sluice.Http;

[Description("An operation, and how it stands: `applied`, `refused`, `conflict` or `unknown`.")]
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

    public static OperationView Of(AccountOperation operation, Outcome? outcome, string? conflict = null)
    {
        return new OperationView(
            Id: operation.Id,
            Status: StatusOf(outcome, conflict),
            Refusal: outcome?.Refusal,
            Reason: conflict ?? outcome?.Reason,
            Kind: operation.Kind,
            Account: operation.Account,
            To: operation.To,
            Amount: operation.Amount,
            Hold: operation.Hold,
            Memo: operation.Memo
        );
    }

    private static string StatusOf(Outcome? outcome, string? conflict)
    {
        if (conflict is not null)
            return "conflict";
        if (outcome is null)
            return "unknown";
        return outcome.Applied ? "applied" : "refused";
    }
}
