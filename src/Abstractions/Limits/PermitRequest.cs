namespace Sluice;

/// <summary>Asks for a permit to make one call.</summary>
[GenerateSerializer, Immutable, Alias("sluice.permit-request")]
public sealed record PermitRequest : WaitRequest;
