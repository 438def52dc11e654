using System.Diagnostics.CodeAnalysis;
using Sluice.Jobs;

namespace Sluice;

/// <summary>The result of one item: a value or an error.</summary>
/// <typeparam name="TItem">The job's items.</typeparam>
/// <typeparam name="TResult">What its handler returns.</typeparam>
public sealed class JobResult<TItem, TResult>
{
    private readonly ItemResult _result;
    private readonly UserJson _itemJson;
    private readonly UserJson _valueJson;

    internal JobResult(ItemResult result, UserJson itemJson, UserJson valueJson)
    {
        _result = result;
        _itemJson = itemJson;
        _valueJson = valueJson;
    }

    /// <summary>The item's place in the input, counted from 0.</summary>
    public long Index => _result.Index;

    /// <summary>The item, read again from its JSON on each use.</summary>
    public TItem Item => _itemJson.Read<TItem>(_result.Input);

    /// <summary>Whether there is a <see cref="Value"/>; if not, there is an <see cref="Error"/>.</summary>
    [MemberNotNullWhen(false, nameof(Error))]
    public bool Succeeded => _result.Succeeded;

    /// <summary>What the handler returned, read again from its JSON on each use.</summary>
    /// <exception cref="ItemFailedException">The item failed.</exception>
    public TResult Value
    {
        get
        {
            ThrowIfFailed();
            return _valueJson.Read<TResult>(_result.Output!);
        }
    }

    /// <summary>Why the last attempt failed; null if the item succeeded.</summary>
    public string? Error => _result.Error;

    /// <inheritdoc cref="ItemResult.Cancelled"/>
    public bool Cancelled => _result.Cancelled;

    /// <inheritdoc cref="ItemResult.Cursor"/>
    public long Cursor => _result.Cursor;

    /// <summary>How many attempts it took.</summary>
    public int Attempts => _result.Attempts;

    /// <summary>The silo that ran the last attempt.</summary>
    public string Silo => _result.Silo;

    /// <summary>The item's index, and its value as JSON or its error.</summary>
    public override string ToString() => $"Item {Index}: {Error ?? _result.Output}";

    internal void ThrowIfFailed()
    {
        if (!Succeeded)
            throw new ItemFailedException($"Item {Index} failed: {Error}");
    }
}
