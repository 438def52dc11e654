using System.Collections;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Sluice.Jobs;

/// <summary>
/// Tries whether a property that cannot be set arrives all the same. One that is computed from other members does, and
/// one that shows a private field does not; only a copy tells them apart.
/// </summary>
internal sealed class RoundTrip(JsonTypeInfo contract, JsonPropertyInfo member)
{
    /// <summary>A blank value proves little, so this many are tried of those, and as many of the others.</summary>
    private const int MostTries = 8;

    private readonly object? _zero = ZeroOf(member.PropertyType);
    private int _blankTries;
    private int _filledTries;

    public string Name => NameOf(member);

    /// <summary>The member's name in C#.</summary>
    public static string NameOf(JsonPropertyInfo member) =>
        (member.AttributeProvider as MemberInfo)?.Name ?? member.Name;

    public bool Loses(object owner)
    {
        if (_filledTries >= MostTries)
            return false;

        try
        {
            ref var tries = ref IsBlank(member.Get!(owner)) ? ref _blankTries : ref _filledTries;
            if (tries >= MostTries)
                return false;

            Interlocked.Increment(ref tries);
            return DiffersInCopy(owner);
        }
        catch (Exception)
        {
            // Whoever really writes or reads this value will be told.
            return false;
        }
    }

    private static object? ZeroOf(Type type)
    {
        var isNeverNull = type.IsValueType && Nullable.GetUnderlyingType(type) is null;
        return isNeverNull ? RuntimeHelpers.GetUninitializedObject(type) : null;
    }

    private bool IsBlank(object? value) => value is "" or ICollection { Count: 0 } || Equals(value, _zero);

    private bool DiffersInCopy(object owner)
    {
        var before = WriteMember(owner);
        var copy = JsonSerializer.Deserialize(JsonSerializer.Serialize(owner, contract), contract)!;
        if (WriteMember(copy) == before)
            return false;

        // A value that changes by itself, such as an age, is not data.
        return WriteMember(owner) == before;
    }

    private string WriteMember(object owner) =>
        JsonSerializer.Serialize(member.Get!(owner), member.PropertyType, contract.Options);
}
