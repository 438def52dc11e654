using System.Text;
using Sluice.Jobs;

namespace Sluice.Cli.Files;

/// <summary>Reads CSV and its kin: each record under the header becomes a JSON object.</summary>
internal sealed class DelimitedRows
{
    private readonly string _file;
    private readonly DelimitedText _text;
    private readonly Header? _header;

    public DelimitedRows(
        string file,
        Func<TextReader> open,
        IReadOnlyCollection<string> columns,
        string? delimiter,
        Action<string> note
    )
    {
        _file = file;
        _text = new DelimitedText(open);

        var knownDelimiter = CheckDelimiter(delimiter ?? _text.StatedDelimiter);
        _header = new HeaderSearch(file, _text, columns).Find(knownDelimiter);
        if (_header is { Skipped: > 0 })
            note($"{file}: line {_header.Line} is the header; what stands above it is skipped.");
    }

    public IEnumerable<Row> Read()
    {
        if (_header is null)
            yield break;

        var names = _header.Names;
        var prefixes = names.Select((_, i) => JobJson.Write(FieldName(names, i)) + ":").ToArray();
        var json = new StringBuilder();
        foreach (var record in _text.Records(_header.Delimiter).SkipWhile(record => record.Line <= _header.Line))
        {
            Check(record, names);

            json.Clear().Append('{');
            for (var i = 0; i < names.Length; i++)
            {
                if (i > 0)
                    json.Append(',');
                json.Append(prefixes[i]).Append(JobJson.Write(record.Cells[i]));
            }

            json.Append('}');
            yield return new Row(record.Line, json.ToString());
        }
    }

    private static string? CheckDelimiter(string? delimiter)
    {
        if (delimiter is null)
            return null;
        if (delimiter is "tab" or @"\t")
            return "\t";

        var meansSomethingElse = delimiter is "\"" or "\n" or "\r";
        if (delimiter.Length != 1 || meansSomethingElse)
            throw new ArgumentException($"--delimiter takes one character, or the word tab, not '{delimiter}'.");
        return delimiter;
    }

    /// <summary>
    /// A column with no name, or with an earlier one's, still needs a name of its own in the row's JSON.
    /// </summary>
    private static string FieldName(string[] names, int column)
    {
        var name = names[column];
        if (name.Length == 0)
            return $"column {column + 1}";

        var isRepeated = Array.IndexOf(names, name) < column;
        return isRepeated ? $"{name} {column + 1}" : name;
    }

    private static bool RepeatsHeader(string[] cells, string[] names) =>
        names.Length > 1
        && cells.Zip(names).All(pair => pair.First.Trim().TrimStart(InputFile.ByteOrderMark) == pair.Second);

    private void Check(DelimitedRecord record, string[] names)
    {
        if (record.Fault is not null)
            throw Bad(record, record.Fault);
        if (!record.Fits(names.Length))
            throw Bad(record, $"{Terminal.Count(record.Cells.Length, "cell")}, but the header has {names.Length}");
        if (RepeatsHeader(record.Cells, names))
            throw Bad(record, "the header stands here again. Remove this line");
    }

    private ArgumentException Bad(DelimitedRecord record, string cause) => new($"{_file} line {record.Line}: {cause}.");
}
