namespace Sluice;

/// <summary>
/// The base of the failures that Sluice reports. Bad arguments are <see cref="ArgumentException"/>s instead.
/// </summary>
[GenerateSerializer, Alias("sluice.error")]
public class SluiceException(string message, Exception? innerException = null) : Exception(message, innerException);

/// <summary>
/// The cluster or its store did not answer. The request may have had its effect, and is safe to repeat.
/// </summary>
[GenerateSerializer, Alias("sluice.error.unavailable")]
public class SluiceUnavailableException(string message, Exception? innerException = null)
    : SluiceException(message, innerException);

/// <summary>An account operation has no known outcome yet. Ask again with the same id.</summary>
[GenerateSerializer, Alias("sluice.error.outcome-unknown")]
public sealed class OutcomeUnknownException(string message, Exception? innerException = null)
    : SluiceUnavailableException(message, innerException);

/// <summary>
/// The request contradicts an earlier one, such as an id that was used with other details. The message names the
/// difference.
/// </summary>
[GenerateSerializer, Alias("sluice.error.conflict")]
public sealed class SluiceConflictException(string message) : SluiceException(message);

/// <summary>There is no account or job of that name.</summary>
[GenerateSerializer, Alias("sluice.error.not-found")]
public sealed class SluiceNotFoundException(string message) : SluiceException(message);

/// <summary>Too many callers are waiting already. The request had no effect.</summary>
[GenerateSerializer, Alias("sluice.error.queue-full")]
public sealed class QueueFullException(string message) : SluiceException(message);

/// <summary>A stored record is damaged, missing or from a newer version of Sluice. It was left untouched.</summary>
[GenerateSerializer, Alias("sluice.error.stored-data")]
public sealed class StoredDataException(string message) : SluiceException(message);
