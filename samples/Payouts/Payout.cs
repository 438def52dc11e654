namespace Payouts;

internal sealed record Payout(string Id, string Account, string Payee, decimal Amount);

internal sealed record Receipt(string Reference);
