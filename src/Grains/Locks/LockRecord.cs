namespace Sluice.Locks;

/// <summary>A key's record. It exists only while the key is in use.</summary>
/// <param name="Holders">The holders who were promised a full lease.</param>
/// <param name="Reserved">Whether the writer may have granted short leases from memory.</param>
[GenerateSerializer, Immutable, Alias("sluice.lock-record")]
internal sealed record LockRecord(StoredHolder[] Holders, bool Reserved);

[GenerateSerializer, Immutable, Alias("sluice.lock-holder")]
internal sealed record StoredHolder(
    LockRequest Request,
    long Token,
    long LastWriter,
    int Slot,
    TimeSpan HeldFor,
    bool Revoked
);
