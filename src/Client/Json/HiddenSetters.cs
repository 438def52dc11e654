using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Sluice.Jobs;

/// <summary>
/// Has the serializer read what it writes but would skip: properties with a private setter, auto-properties with none,
/// and read-only fields.
/// </summary>
/// <param name="plain">The options without this.</param>
internal sealed class HiddenSetters(JsonSerializerOptions plain)
{
    private const BindingFlags Hidden = BindingFlags.Instance | BindingFlags.NonPublic;

    /// <summary>A collection may have itself as its element.</summary>
    private const int MostNesting = 8;

    /// <summary>Whether a member is written, and then skipped by a reader that was not told to.</summary>
    public static bool IsSkipped(JsonPropertyInfo member)
    {
        if (member is not { Get: not null, Set: null, AssociatedParameter: null })
            return false;

        var ignore = (member.AttributeProvider as MemberInfo)?.GetCustomAttribute<JsonIgnoreAttribute>();
        return ignore?.Condition != JsonIgnoreCondition.WhenReading;
    }

    /// <returns>Null unless it is an auto-property.</returns>
    public static FieldInfo? BackingField(PropertyInfo property) =>
        property.DeclaringType!.GetField($"<{property.Name}>k__BackingField", Hidden);

    public void AddTo(JsonTypeInfo type)
    {
        foreach (var member in type.Properties.Where(IsSkipped))
        {
            if (IsPopulated(type, member) || FindSetter(member) is not { } setter)
                continue;
            if (member.CustomConverter is not null || CanBeMade(member.PropertyType, MostNesting))
                member.Set = setter;
        }
    }

    private static bool IsPopulated(JsonTypeInfo type, JsonPropertyInfo member) =>
        (member.ObjectCreationHandling ?? type.PreferredPropertyObjectCreationHandling)
        == JsonObjectCreationHandling.Populate;

    private static Action<object, object?>? FindSetter(JsonPropertyInfo member)
    {
        if (member.AttributeProvider is FieldInfo field)
            return field.SetValue;
        if (member.AttributeProvider is not PropertyInfo property)
            return null;

        if (property.SetMethod is { } method)
        {
            var invoker = MethodInvoker.Create(method);
            return (owner, value) => invoker.Invoke(owner, value);
        }

        return BackingField(property) is { } backing ? backing.SetValue : null;
    }

    /// <summary>A member that cannot be made, such as one of an interface, must not fail the whole value.</summary>
    private bool CanBeMade(Type type, int nesting)
    {
        var contract = plain.GetTypeInfo(Nullable.GetUnderlyingType(type) ?? type);
        if (contract.Kind == JsonTypeInfoKind.None || contract.PolymorphismOptions is not null)
            return true;
        if (contract.Kind == JsonTypeInfoKind.Object)
            return contract.CreateObject is not null || HasConstructor(contract);

        return CanBeMadeEmpty(contract) && (nesting == 0 || CanBeMade(contract.ElementType!, nesting - 1));
    }

    private static bool HasConstructor(JsonTypeInfo contract) =>
        !contract.Type.IsAbstract && contract.ConstructorAttributeProvider is not null;

    private static bool CanBeMadeEmpty(JsonTypeInfo collection)
    {
        try
        {
            JsonSerializer.Deserialize(collection.Kind == JsonTypeInfoKind.Enumerable ? "[]" : "{}", collection);
            return true;
        }
        catch (NotSupportedException)
        {
            return false;
        }
    }
}
