using Sluice.Storage;
using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>What an operation id means, and its outcome once it has one. Kept for ever.</summary>
[GenerateSerializer, Immutable, Alias("sluice.operation-record")]
internal sealed record OperationRecord(AccountOperation Operation, Outcome? Outcome);

/// <summary>
/// The records of operation ids. They have no grain: each is read from storage, so no answer about one is ever stale.
/// </summary>
internal static class OperationRecords
{
    public static RecordKey Key(string id) => new("operation", id);

    public static async Task<OperationResult?> FindOperationAsync(this RecordStore store, string id)
    {
        var key = Key(Require.Name(id, "operation id"));
        var stored = await store.ReadAsync<OperationRecord>(key);
        if (stored.Value is not { } record)
            return null;

        return new OperationResult { Operation = record.Operation, Outcome = record.Outcome };
    }

    /// <summary>Ties the id to these details, unless it is tied already.</summary>
    /// <remarks>An id that is likely to be new is written without being read first.</remarks>
    /// <exception cref="SluiceConflictException">The id has other details.</exception>
    public static async Task<Stored<OperationRecord>> ClaimAsync(
        this RecordStore store,
        AccountOperation operation,
        bool isLikelyNew
    )
    {
        var stored = await store.UpdateAsync<OperationRecord>(
            Key(operation.Id),
            existing => existing ?? new OperationRecord(operation, Outcome: null),
            isLikelyNew ? new Stored<OperationRecord>(null, null) : null
        );

        var claimed = stored.Value!.Operation;
        if (claimed == operation)
            return stored;

        throw new SluiceConflictException(
            $"The id '{operation.Id}' was used for another operation: {Differences(claimed, operation)}."
        );
    }

    /// <summary>Gives the id its outcome, unless it has one already.</summary>
    public static Task FinishAsync(
        this RecordStore store,
        AccountOperation operation,
        Outcome outcome,
        Stored<OperationRecord>? claim
    ) =>
        store.UpdateAsync(
            Key(operation.Id),
            existing => existing?.Outcome is null ? new OperationRecord(operation, outcome) : existing,
            claim
        );

    private static string Differences(AccountOperation first, AccountOperation second)
    {
        (string Name, object? First, object? Second)[] fields =
        [
            ("kind", first.Kind, second.Kind),
            ("account", first.Account, second.Account),
            ("receiver", first.To, second.To),
            ("amount", first.Amount, second.Amount),
            ("memo", first.Memo, second.Memo),
            ("hold", first.Hold, second.Hold),
            ("life", first.ExpiresIn, second.ExpiresIn),
        ];
        var differences = fields
            .Where(field => !Equals(field.First, field.Second))
            .Select(field => Invariant($"its {field.Name} was {Show(field.First)}, not {Show(field.Second)}"));
        return string.Join("; ", differences);

        static object Show(object? value) => value is string text ? $"'{text}'" : value ?? "none";
    }
}
