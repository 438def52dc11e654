using System.Globalization;
using CsvHelper;
using CsvHelper.Configuration;

namespace Sluice.Cli.Files;

/// <summary>The cells of one record, the line on which it begins, and what is wrong with it, if anything.</summary>
internal readonly record struct DelimitedRecord(long Line, string[] Cells, string? Fault)
{
    /// <summary>The number of cells, less the empty ones at the end, which spreadsheets add.</summary>
    public int Width => Array.FindLastIndex(Cells, cell => !string.IsNullOrWhiteSpace(cell)) + 1;

    public int FilledCells => Cells.Count(cell => !string.IsNullOrWhiteSpace(cell));

    public bool IsEmpty => Width == 0 || Cells is [InputFile.EndOfFileMark];

    /// <summary>Whether it has a cell for each of so many columns, and beyond them only empty ones.</summary>
    public bool Fits(int columns) => Cells.Length >= columns && Width <= columns;
}

/// <summary>Splits a text into records, by any delimiter and as often as it is asked.</summary>
internal sealed class DelimitedText(Func<TextReader> open)
{
    private const string SepPrefix = "sep=";

    /// <summary>The delimiter that a first line such as Excel's <c>sep=;</c> names; null without such a line.</summary>
    public string? StatedDelimiter { get; } = ReadSepLine(open());

    /// <summary>Every record that is not empty.</summary>
    public IEnumerable<DelimitedRecord> Records(string delimiter)
    {
        using var text = open();
        long skipped = 0;
        if (StatedDelimiter is not null && text.ReadLine() is not null)
            skipped++;

        using var parser = new RecordParser(text, delimiter, skipped);
        while (parser.Read() is { } record)
        {
            if (record.Fault is not null || !record.IsEmpty)
                yield return record;

            var cannotGoOn = record is { Cells: [], Fault: not null };
            if (cannotGoOn)
                yield break;
        }
    }

    private static string? ReadSepLine(TextReader text)
    {
        var line = text.ReadLine()?.Trim('"') ?? "";
        if (line.Length <= SepPrefix.Length || !line.StartsWith(SepPrefix, StringComparison.OrdinalIgnoreCase))
            return null;

        var delimiter = line[SepPrefix.Length];
        var rest = line[SepPrefix.Length..].Trim(delimiter, ' ', '"');
        return rest.Length == 0 ? delimiter.ToString() : null;
    }

    /// <summary>One pass over the text, in which what the parser objects to becomes a record's fault.</summary>
    private sealed class RecordParser : IDisposable
    {
        private readonly CsvParser _parser;
        private readonly long _skippedLines;
        private long _line;
        private string? _fault;

        public RecordParser(TextReader text, string delimiter, long skippedLines)
        {
            var configuration = new CsvConfiguration(CultureInfo.InvariantCulture)
            {
                Delimiter = delimiter,
                IgnoreBlankLines = false,
                WhiteSpaceChars = [],
                MaxFieldSize = JobItem.MostBytes,
                BadDataFound = NoteBadData,
            };
            _parser = new CsvParser(text, configuration);
            _skippedLines = skippedLines;
            _line = skippedLines + 1;
        }

        /// <returns>Null at the end of the text.</returns>
        public DelimitedRecord? Read()
        {
            _fault = null;
            try
            {
                var cells = _parser.Read() ? _parser.Record : null;
                if (cells is null)
                    return null;

                var record = new DelimitedRecord(_line, cells, _fault);
                _line = _skippedLines + _parser.RawRow + 1;
                return record;
            }
            catch (MaxFieldSizeException)
            {
                var fault = $"a cell is larger than {InputFile.MostRowMebibytes} MiB, or its quote is not closed";
                return new DelimitedRecord(_line, [], fault);
            }
        }

        public void Dispose() => _parser.Dispose();

        /// <summary>A quote inside a cell that does not begin with one is just a character: 5" pipe.</summary>
        private void NoteBadData(BadDataFoundArgs bad)
        {
            if (bad.Field.StartsWith('"'))
                _fault = "a quoted cell is not closed, or has text after its closing quote";
        }
    }
}
