using System.Globalization;
using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// The key of a shard, or of a branch below it. A mark that has a time goes to the branch for its day. One that finds
/// no room goes to the branch for the next digit of its name's hash: <c>sluice.job-3/day741234/c/7</c>.
/// </summary>
internal sealed class CataloguePath(string key)
{
    private const string DayPrefix = "day";
    private const int BitsPerDigit = 4;

    /// <summary>The lowest bits of the hash have chosen the shard.</summary>
    private const int MostDigits = 15;

    public bool IsShard { get; } = !key.Contains('/', StringComparison.Ordinal);

    /// <summary>The grain type of its things.</summary>
    public string Type { get; } = CatalogueShards.ListedType(key);

    /// <summary>How many records above it were full.</summary>
    public int Depth { get; } = key.Split('/').Skip(1).Count(branch => !IsForADay(branch));

    public bool CanBranch => Depth < MostDigits;

    public static bool IsForADay(string branch) => branch.StartsWith(DayPrefix, StringComparison.Ordinal);

    /// <summary>Whether the branch may have a mark that is due.</summary>
    public static bool HasBegun(string branch, DateTimeOffset now) =>
        !IsForADay(branch) || int.Parse(branch.AsSpan(DayPrefix.Length), CultureInfo.InvariantCulture) <= DayOf(now);

    /// <summary>Whether this is no place for the mark, even if it has room.</summary>
    public bool PassesOn(Mark mark) => IsShard && mark.Due is not null;

    public string BranchFor(Mark mark)
    {
        if (IsShard && mark.Due is { } due)
            return FormattableString.Invariant($"{DayPrefix}{DayOf(due)}");

        var digit = (mark.Name.StableHash() >> (64 - (BitsPerDigit * (Depth + 1)))) % (1 << BitsPerDigit);
        return digit.ToString("x", CultureInfo.InvariantCulture);
    }

    public string KeyOf(string branch) => $"{key}/{branch}";

    private static int DayOf(DateTimeOffset time) => DateOnly.FromDateTime(time.UtcDateTime).DayNumber;
}
