using System.Collections.Concurrent;
using System.Reflection;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Sluice.Jobs;

/// <summary>
/// Looks at each value that is written as one type, at any depth, for public data that will not arrive.
/// </summary>
internal sealed class LossWatch
{
    private const BindingFlags Public = BindingFlags.Instance | BindingFlags.Public;

    private readonly JsonTypeInfo _contract;
    private readonly LostMembers _lost;
    private readonly RoundTrip[] _doubts;
    private readonly ConcurrentDictionary<Type, bool> _seen = [];

    private LossWatch(JsonTypeInfo contract, LostMembers lost)
    {
        _contract = contract;
        _lost = lost;
        _doubts = [.. contract.Properties.Where(HiddenSetters.IsSkipped).Select(each => new RoundTrip(contract, each))];
    }

    private Type Declared => _contract.Type;

    private bool IsCollection => _contract.Kind != JsonTypeInfoKind.Object;

    private bool IsStack =>
        IsCollection && IsFromDotNet(Declared) && Declared.Name.EndsWith("Stack`1", StringComparison.Ordinal);

    /// <summary>Values of any other type are written at no extra cost.</summary>
    private bool MayLoseData
    {
        get
        {
            if (!Declared.IsSealed || IsStack)
                return true;
            return _doubts.Length > 0 || FindUnwritten(Declared).Any();
        }
    }

    /// <param name="writing">The contract by which a type is written.</param>
    /// <param name="reading">The options by which it will be read.</param>
    /// <param name="lost">Hears of what is found.</param>
    public static void AddTo(JsonTypeInfo writing, JsonSerializerOptions reading, LostMembers lost)
    {
        if (writing.Kind == JsonTypeInfoKind.None || Nullable.GetUnderlyingType(writing.Type) is not null)
            return;

        var watch = new LossWatch(reading.GetTypeInfo(writing.Type), lost);
        if (watch.MayLoseData)
            writing.OnSerializing += watch.Look;
    }

    private static bool IsFromDotNet(Type type) => type.Namespace?.Split('.')[0] == "System";

    private static bool IsReadable(PropertyInfo property) =>
        property.GetMethod is { IsPublic: true } && property.GetIndexParameters().Length == 0;

    private static bool IsIgnored(MemberInfo member) =>
        member.GetCustomAttribute<JsonIgnoreAttribute>() is { Condition: JsonIgnoreCondition.Always };

    /// <summary>Whether a collection's member holds something that its elements do not give back.</summary>
    private static bool IsBesideElements(MemberInfo member)
    {
        var isCompilers = member.DeclaringType!.Name.StartsWith('<');
        if (isCompilers || IsFromDotNet(member.DeclaringType))
            return false;
        if (member.Name is "Count" or "Length" or "Capacity" or "IsReadOnly")
            return false;

        return member is not PropertyInfo { CanWrite: false } property
            || HiddenSetters.BackingField(property) is not null;
    }

    private void Look(object value)
    {
        var actual = value.GetType();
        if (!_seen.ContainsKey(actual) && _seen.TryAdd(actual, true))
            ReportType(actual);

        foreach (var doubt in _doubts)
        {
            if (doubt.Loses(value))
                _lost.Report(Declared, doubt.Name, "it has no setter. Give it one, which may be private");
        }
    }

    private void ReportType(Type actual)
    {
        if (IsStack)
            _lost.Report(Declared, "Peek()", "a stack is read in reverse. Send a list");

        foreach (var member in FindUnwritten(actual))
            _lost.Report(actual, member.Name, WhyUnwritten(actual));
    }

    private string WhyUnwritten(Type actual)
    {
        if (IsCollection)
            return "only the elements of a collection are written. Put both in a class that is not a collection";
        if (actual == Declared)
            return "the JSON options leave fields out. Set IncludeFields";

        var attribute = $"[JsonDerivedType(typeof({actual.Name}), \"{actual.Name}\")]";
        return $"the value is written as {Declared.Name}. Give that type {attribute}";
    }

    private IEnumerable<MemberInfo> FindUnwritten(Type actual)
    {
        IEnumerable<MemberInfo> fields = actual.GetFields(Public);
        var properties = actual.GetProperties(Public).Where(IsReadable);
        if (IsCollection)
            return fields.Concat(properties).Where(member => IsBesideElements(member) && !IsIgnored(member));

        // A contract that lacks one of its own type's properties was made so on purpose.
        var added = properties.Where(property => !property.DeclaringType!.IsAssignableFrom(Declared));
        var written = _contract.Properties.Select(RoundTrip.NameOf).ToHashSet();
        return fields.Concat(added).Where(member => !written.Contains(member.Name) && !IsIgnored(member));
    }
}
