using Sluice.Jobs;

namespace Sluice.Cli.Files;

/// <summary>A record that may be the header, if the file is split by this delimiter.</summary>
/// <param name="Delimiter">What separates the cells.</param>
/// <param name="Line">The line on which it begins.</param>
/// <param name="Names">The columns' names.</param>
/// <param name="Skipped">How many records stand above it.</param>
/// <param name="Rank">The highest is the header. An earlier part outweighs all later ones.</param>
internal sealed record Header(
    string Delimiter,
    long Line,
    string[] Names,
    int Skipped,
    (int Found, bool WellFormed, bool Fits, int Width, int Early) Rank
);

/// <summary>Finds a file's delimiter and its header together, by looking for the columns that are wanted.</summary>
internal sealed class HeaderSearch(string file, DelimitedText text, IReadOnlyCollection<string> columns)
{
    private const int RecordsSampled = 30;

    private static readonly string[] UsualDelimiters = [",", ";", "\t", "|"];

    /// <param name="delimiter">The delimiter, if it is known.</param>
    /// <returns>Null if the file has no records.</returns>
    public Header? Find(string? delimiter)
    {
        var delimiters = delimiter is null ? UsualDelimiters : [delimiter];
        var candidates = delimiters.SelectMany(Candidates).OrderByDescending(header => header.Rank).ToList();
        if (candidates.Count == 0)
            return null;

        var best = candidates[0];
        RequireNoRival(best, candidates);
        foreach (var column in columns)
            RequireOnce(best, column);
        return best;
    }

    private static string CleanName(string cell)
    {
        var name = cell.Trim();
        return name is ['"', .. var inner, '"'] ? inner.Trim() : name;
    }

    private IEnumerable<Header> Candidates(string delimiter)
    {
        var records = text.Records(delimiter).Take(RecordsSampled).ToList();
        for (var i = 0; i < records.Count; i++)
        {
            if (AsHeader(delimiter, records[i], above: records[..i], below: records[(i + 1)..]) is { } header)
                yield return header;
        }
    }

    /// <returns>Null if the record cannot be the header.</returns>
    private Header? AsHeader(
        string delimiter,
        DelimitedRecord record,
        List<DelimitedRecord> above,
        List<DelimitedRecord> below
    )
    {
        var names = record.Cells[..record.Width].Select(CleanName).ToArray();
        var named = names.Count(name => name.Length > 0);
        var found = columns.Count(column => names.Any(name => Cells.SameName(name, column)));
        if (above.Count > 0 && !MaySkip(above, named, found))
            return null;

        // The empty cells at its end are columns too, if there is data under them.
        var length = record.Cells.Length;
        if (below.Exists(other => other.Cells.Length == length && other.Width > names.Length))
            names = [.. names, .. Enumerable.Repeat("", length - names.Length)];

        var halfFit = below.Count(other => other.Fits(names.Length)) * 2 >= below.Count;
        var rank = (Found: found, WellFormed: record.Fault is null, Fits: halfFit, Width: named, Early: -above.Count);
        return new Header(Delimiter: delimiter, Line: record.Line, Names: names, Skipped: above.Count, Rank: rank);
    }

    /// <summary>
    /// Only what is narrower than the header can be a title. Anything else may be data, which must not be skipped.
    /// </summary>
    /// <param name="above">The records above the supposed header.</param>
    /// <param name="named">How many names that has.</param>
    /// <param name="found">How many of the wanted columns are among them.</param>
    private bool MaySkip(List<DelimitedRecord> above, int named, int found)
    {
        var widest = above.Max(record => record.FilledCells);
        var isNarrower = widest < named;
        var isSingleCells = widest <= 1;

        if (found == 0)
            return isNarrower && isSingleCells;
        if (found < columns.Count)
            return isNarrower;
        return isNarrower || isSingleCells;
    }

    private void RequireNoRival(Header best, List<Header> candidates)
    {
        var rival = candidates.Find(other => other.Delimiter != best.Delimiter && other.Rank == best.Rank);
        if (rival is not null && best.Names.Length > 1)
        {
            throw Bad(
                best,
                $"the cells could be separated by '{best.Delimiter}' or by '{rival.Delimiter}'. "
                    + "Say which with --delimiter."
            );
        }
    }

    private void RequireOnce(Header header, string column)
    {
        var count = header.Names.Count(name => name == column);
        if (count == 0)
            count = header.Names.Count(name => Cells.SameName(name, column));

        if (count == 0)
            throw Bad(header, $"there is no column '{column}'; the columns are {Cells.ListNames(header.Names)}.");
        if (count > 1)
            throw Bad(header, $"{count} columns are named '{column}'. Rename all but one.");
    }

    private ArgumentException Bad(Header header, string cause) => new($"{file} line {header.Line}: {cause}");
}
