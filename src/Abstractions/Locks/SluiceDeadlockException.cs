namespace Sluice;

/// <summary>
/// Named owners wait for each other in a cycle, which the message spells out. This wait has ended; release what its
/// owner holds, and try again. It is also what a handler gets that waits for the lock which its job holds for it.
/// </summary>
[GenerateSerializer, Alias("sluice.error.deadlock")]
public sealed class SluiceDeadlockException(string message) : SluiceException(message);
