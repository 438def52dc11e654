namespace Sluice;

/// <summary>
/// A call that was made for several callers failed, or failed for this one. The message has the cause's type and words.
/// </summary>
public sealed class SharedCallException(string message) : SluiceException(message);
