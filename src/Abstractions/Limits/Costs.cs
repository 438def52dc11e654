namespace Sluice.Limits;

/// <summary>What a request states that it uses, by name.</summary>
internal static class Costs
{
    /// <summary>What a rule counts if it names nothing. A request uses one, unless it says otherwise.</summary>
    public const string Calls = "calls";

    public const long Largest = 1_000_000_000_000;

    private const int LongestName = 32;

    /// <summary>The normal spelling of a cost's name.</summary>
    public static string Name(string word)
    {
        var name = word.ToLowerInvariant();
        return name is "call" or "request" or "requests" ? Calls : name;
    }

    public static string CheckedName(string word) => Name(Require.Text(word, "cost's name", LongestName));

    public static long? Stated(this IReadOnlyDictionary<string, long>? costs, string cost)
    {
        if (costs is null)
            return null;

        foreach (var (name, amount) in costs)
        {
            if (Name(name) == cost)
                return amount;
        }

        return null;
    }

    public static long Amount(this PermitRequest request, string cost)
    {
        var unlessStated = cost == Calls ? 1 : 0;
        return request.Costs.Stated(cost) ?? unlessStated;
    }

    /// <summary>Gives a copy of a type that can be sent, whatever the caller's was.</summary>
    public static Dictionary<string, long>? Checked(IReadOnlyDictionary<string, long>? costs)
    {
        if (costs is null)
            return null;

        Require.Between(costs.Count, 0, Rule.MostPerLimit, "The number of costs");
        Dictionary<string, long> copy = [];
        foreach (var (name, amount) in costs)
        {
            var normalName = CheckedName(name);
            Require.Between(amount, 0, Largest, $"The cost '{name}'");
            if (!copy.TryAdd(normalName, amount))
                throw new ArgumentException($"The cost '{name}' is stated twice.");
        }

        return copy;
    }
}
