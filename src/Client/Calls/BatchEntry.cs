using Sluice.Calls;
using Sluice.Jobs;

namespace Sluice;

/// <summary>One item of a batch. Its caller hears of it when the handler has returned.</summary>
/// <typeparam name="TItem">The item.</typeparam>
/// <typeparam name="TResult">Its result.</typeparam>
public sealed class BatchEntry<TItem, TResult>
{
    private readonly UserJson _json;
    private readonly Action<CallResult> _answer;

    internal BatchEntry(Guid id, TItem item, UserJson json, Action<CallResult> answer)
    {
        Id = id;
        Item = item;
        _json = json;
        _answer = answer;
    }

    /// <summary>The same if the item is sent again after a crash, and different for every other item.</summary>
    public Guid Id { get; }

    /// <summary>The item.</summary>
    public TItem Item { get; }

    /// <summary>Gives the item's caller this result.</summary>
    public void Succeed(TResult result) => _answer(CallResult.Of(_json.Write(result)));

    /// <summary>Gives the item's caller a <see cref="SharedCallException"/> with this message.</summary>
    public void Fail(string error) => _answer(new CallResult(Json: null, error));
}
