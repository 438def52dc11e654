using System.Globalization;
using System.Text;
using System.Text.Unicode;
using CsvHelper;
using CsvHelper.Configuration;

namespace Payouts;

/// <summary>Reads a CSV file with the columns id, account, payee and amount.</summary>
internal static class PayoutFile
{
    private static readonly string[] Columns = ["id", "account", "payee", "amount"];

    /// <returns>The payouts, or null after saying what is wrong with the file.</returns>
    public static List<Payout>? Read(string? path)
    {
        path ??= Path.Combine(AppContext.BaseDirectory, "payouts.csv");
        if (path is "--help" or "-h")
        {
            Console.Error.WriteLine(
                $"Pays the payouts of a CSV file with the columns {string.Join(", ", Columns)}: dotnet run --project samples/Payouts -- FILE"
            );
            return null;
        }

        try
        {
            return Parse(File.ReadAllBytes(path));
        }
        catch (Exception error)
            when (error is IOException or UnauthorizedAccessException or FormatException or CsvHelperException)
        {
            Console.Error.WriteLine($"{path}: {error.Message.Split('\n')[0]}");
            return null;
        }
    }

    private static List<Payout> Parse(byte[] bytes)
    {
        // A byte-order mark overrides this choice.
        using var text = new StreamReader(
            new MemoryStream(bytes),
            Utf8.IsValid(bytes) ? Encoding.UTF8 : CodePagesEncodingProvider.Instance.GetEncoding(1252)!
        );
        var lines = text.ReadToEnd().ReplaceLineEndings("\n").Split('\n');
        var header = Array.FindIndex(lines, line =>
            Columns.All(column => line.Contains(column, StringComparison.OrdinalIgnoreCase))
        );
        if (header < 0)
            throw new FormatException($"no line names the columns {string.Join(", ", Columns)}.");

        using var csv = new CsvReader(
            new StringReader(string.Join('\n', lines[header..])),
            new CsvConfiguration(CultureInfo.InvariantCulture)
            {
                Delimiter = ",;\t|".MaxBy(delimiter => lines[header].Count(delimiter.Equals)).ToString(),
                TrimOptions = TrimOptions.Trim,
                PrepareHeaderForMatch = cell => cell.Header.Trim().ToUpperInvariant(),
                ShouldSkipRecord = row => row.Row.Parser.Record!.All(string.IsNullOrWhiteSpace),
            }
        );
        csv.Read();
        csv.ReadHeader();

        OrderedDictionary<string, Payout> payouts = [];
        while (csv.Read())
        {
            if (csv.Parser.Count != csv.HeaderRecord!.Length)
                throw Bad($"the header has {csv.HeaderRecord.Length} cells, but this line has {csv.Parser.Count}");
            var cells = Columns
                .Select(column =>
                    csv.GetField(column)?.Trim() is { Length: > 0 and <= 200 } cell
                        ? cell
                        : throw Bad($"the {column} must have 1 to 200 characters")
                )
                .ToArray();
            if (
                !decimal.TryParse(
                    cells[3],
                    NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint,
                    CultureInfo.InvariantCulture,
                    out var amount
                )
            )
                throw Bad($"the amount '{cells[3]}' is not written like 1234.50");
            if (!payouts.TryAdd(cells[0], new(cells[0], cells[1], cells[2], amount)))
                throw Bad($"the id '{cells[0]}' is used twice");
        }

        return [.. payouts.Values];

        FormatException Bad(string cause) => new($"line {header + csv.Parser.RawRow}: {cause}.");
    }
}
