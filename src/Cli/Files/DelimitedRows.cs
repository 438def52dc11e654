using System.Globalization;
using System.Text;
using CsvHelper;
using CsvHelper.Configuration;
using Sluice.Jobs;

namespace Sluice.Cli.Files;

/// <summary>Reads CSV and its kin. It finds the delimiter and the header together, by looking for the columns that are wanted.</summary>
internal sealed class DelimitedRows
{
    private const int RecordsSampled = 30;

    private static readonly string[] Delimiters = [",", ";", "\t", "|"];

    private readonly string _file;
    private readonly Func<TextReader> _open;
    private readonly bool _hasSepLine;
    private readonly Header? _header;

    public DelimitedRows(
        string file,
        Func<TextReader> open,
        IReadOnlyCollection<string> columns,
        string? delimiter,
        Action<string> note
    )
    {
        (_file, _open) = (file, open);
        var first = open().ReadLine()?.Trim('"') ?? "";
        _hasSepLine =
            first.Length >= 5
            && first.StartsWith("sep=", StringComparison.OrdinalIgnoreCase)
            && first[5..].Trim(first[4], ' ', '"').Length == 0;
        delimiter = delimiter is "tab" or @"\t" ? "\t" : delimiter ?? (_hasSepLine ? first[4..5] : null);
        if (delimiter is not null && (delimiter.Length != 1 || delimiter is "\"" or "\n" or "\r"))
            throw new ArgumentException($"--delimiter takes one character, or the word tab, not '{delimiter}'.");

        var candidates = (delimiter is null ? Delimiters : [delimiter])
            .SelectMany(each => Candidates(each, columns))
            .OrderByDescending(header => header.Rank)
            .ToList();
        if ((_header = candidates.FirstOrDefault()) is null)
            return;
        if (
            _header.Names.Length > 1
            && candidates.Find(other => other.Delimiter != _header.Delimiter && other.Rank == _header.Rank) is { } rival
        )
            throw new ArgumentException(
                $"{file} line {_header.Line}: the cells could be separated by '{_header.Delimiter}' or by '{rival.Delimiter}'. Say which with --delimiter."
            );

        foreach (var column in columns)
        {
            var exact = _header.Names.Count(name => name == column);
            if ((exact > 0 ? exact : _header.Names.Count(name => Cells.SameName(name, column))) is not 1 and var count)
            {
                throw new ArgumentException(
                    count == 0
                        ? $"{file} line {_header.Line}: there is no column '{column}'; the columns are {string.Join(", ", _header.Names.Take(30).Select(name => $"'{name}'"))}."
                        : $"{file} line {_header.Line}: {count} columns are named '{column}'. Rename all but one."
                );
            }
        }

        if (_header.Skipped > 0)
            note($"{file}: line {_header.Line} is the header; what stands above it is skipped.");
    }

    public IEnumerable<Row> Read()
    {
        if (_header is null)
            yield break;

        // A column with no name, or with an earlier one's, still needs a name of its own in the row's JSON.
        var names = _header.Names;
        string[] prefixes =
        [
            .. names.Select(
                (name, i) =>
                    JobJson.Write(
                        name.Length == 0 ? $"column {i + 1}"
                        : Array.IndexOf(names, name) < i ? $"{name} {i + 1}"
                        : name
                    ) + ":"
            ),
        ];
        var json = new StringBuilder();
        foreach (
            var (line, cells, fault) in Records(_header.Delimiter).SkipWhile(record => record.Line <= _header.Line)
        )
        {
            var count = cells.Length > names.Length ? Math.Max(names.Length, Width(cells)) : cells.Length;
            if (fault is not null || count != names.Length)
                throw new ArgumentException(
                    $"{_file} line {line}: {fault ?? $"{Terminal.Count(cells.Length, "cell")}, but the header has {names.Length}"}."
                );
            if (names.Length > 1 && cells.Zip(names).All(pair => pair.First.Trim().TrimStart('\ufeff') == pair.Second))
                throw new ArgumentException($"{_file} line {line}: the header stands here again. Remove this line.");

            json.Clear().Append('{');
            for (var i = 0; i < names.Length; i++)
                json.Append(i > 0 ? "," : "").Append(prefixes[i]).Append(JobJson.Write(cells[i]));
            yield return new(line, json.Append('}').ToString());
        }
    }

    /// <summary>The number of cells, less the empty ones at the end, which spreadsheets add.</summary>
    private static int Width(string[] cells) =>
        Array.FindLastIndex(cells, cell => !string.IsNullOrWhiteSpace(cell)) + 1;

    private IEnumerable<Header> Candidates(string delimiter, IReadOnlyCollection<string> columns)
    {
        var records = Records(delimiter).Take(RecordsSampled).ToList();
        for (var i = 0; i < records.Count; i++)
        {
            // Only what is narrower than the header can be a title. Anything else may be data, which must not be skipped.
            var (line, cells, fault) = records[i];
            var names = cells[..Width(cells)]
                .Select(name => name.Trim())
                .Select(name => name is ['"', .. var inner, '"'] ? inner.Trim() : name)
                .ToArray();
            var found = columns.Count(column => names.Any(name => Cells.SameName(name, column)));
            var above = records
                .Take(i)
                .Select(record => record.Cells.Count(cell => !string.IsNullOrWhiteSpace(cell)))
                .DefaultIfEmpty(0)
                .Max();
            if (
                i > 0
                && (above >= names.Count(name => name.Length > 0) || (found == 0 && above > 1))
                && (found < columns.Count || found == 0 || above > 1)
            )
                continue;

            var below = records.Skip(i + 1).ToList();
            if (below.Exists(record => record.Cells.Length == cells.Length && Width(record.Cells) > names.Length))
                names = [.. names, .. Enumerable.Repeat("", cells.Length - names.Length)];
            var fits =
                below.Count(record => record.Cells.Length >= names.Length && Width(record.Cells) <= names.Length) * 2
                >= below.Count;
            yield return new(
                delimiter,
                line,
                names,
                i,
                (found, fault is null, fits, names.Count(name => name.Length > 0), -i)
            );
        }
    }

    /// <summary>Every record that is not empty, with the line on which it begins.</summary>
    private IEnumerable<(long Line, string[] Cells, string? Fault)> Records(string delimiter)
    {
        string? fault = null;
        using var text = _open();
        long skipped = _hasSepLine && text.ReadLine() is not null ? 1 : 0;
        using var parser = new CsvParser(
            text,
            new CsvConfiguration(CultureInfo.InvariantCulture)
            {
                Delimiter = delimiter,
                IgnoreBlankLines = false,
                WhiteSpaceChars = [],
                MaxFieldSize = JobItem.MostBytes,

                // A quote inside a cell that does not begin with one is just a character: 5" pipe.
                BadDataFound = bad =>
                    fault ??= bad.Field.StartsWith('"')
                        ? "a quoted cell is not closed, or has text after its closing quote"
                        : null,
            }
        );
        for (var line = skipped + 1; ; line = skipped + parser.RawRow + 1)
        {
            string[]? cells;
            try
            {
                fault = null;
                cells = parser.Read() ? parser.Record : null;
            }
            catch (MaxFieldSizeException)
            {
                (cells, fault) = (
                    [],
                    $"a cell is larger than {JobItem.MostBytes / 1024 / 1024} MiB, or its quote is not closed"
                );
            }

            if (cells is null)
                yield break;
            if (fault is not null || (Width(cells) > 0 && cells is not ["\u001a"]))
                yield return (line, cells, fault);
            if (cells is [] && fault is not null)
                yield break;
        }
    }

    private sealed record Header(
        string Delimiter,
        long Line,
        string[] Names,
        int Skipped,
        (int Found, bool WellFormed, bool Fits, int Width, int Early) Rank
    );
}
