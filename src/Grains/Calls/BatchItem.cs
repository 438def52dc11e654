namespace Sluice.Calls;

/// <summary>What has become of one item.</summary>
internal sealed class BatchItem(Guid id, TimeSpan addedAt)
{
    public Guid Id => id;

    public TimeSpan AddedAt => addedAt;

    /// <summary>Wakes its rounds, once it has a <see cref="Result"/>.</summary>
    public TaskCompletionSource Done { get; } = new();

    public CallResult? Result { get; set; }

    /// <summary>The length of the item, and later of its result.</summary>
    public int Characters { get; set; }

    public bool Sent { get; set; }

    /// <summary>Whether its caller left while the handler had it, so that nobody will collect its result.</summary>
    public bool Withdrawn { get; set; }

    /// <summary>Its place among the <see cref="BatchResults"/>.</summary>
    public LinkedListNode<BatchItem>? Place { get; set; }

    /// <summary>When it took that place.</summary>
    public TimeSpan KeptSince { get; set; }
}
