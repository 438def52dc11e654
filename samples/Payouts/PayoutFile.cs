using System.Globalization;
using System.Text;
using System.Text.Unicode;
using CsvHelper;
using CsvHelper.Configuration;

namespace Payouts;

/// <summary>Reads a CSV file with the columns id, account, payee and amount.</summary>
internal static class PayoutFile
{
    private const int LongestCell = 200;
    private const int WesternCodePage = 1252;
    private const string Delimiters = ",;\t|";
    private const NumberStyles AmountStyle = NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint;

    private static readonly string[] Columns = ["id", "account", "payee", "amount"];
    private static readonly string ColumnList = string.Join(", ", Columns);

    /// <returns>The payouts, or null after saying what is wrong with the file.</returns>
    public static List<Payout>? Read(string? path)
    {
        path ??= Path.Combine(AppContext.BaseDirectory, "payouts.csv");
        if (path is "--help" or "-h")
        {
            Console.Error.WriteLine(
                $"Pays the payouts of a CSV file with the columns {ColumnList}: "
                    + "dotnet run --project samples/Payouts -- FILE"
            );
            return null;
        }

        try
        {
            return Parse(ReadLines(path));
        }
        catch (Exception error) when (IsBadFile(error))
        {
            var firstLine = error.Message.Split('\n')[0];
            Console.Error.WriteLine($"{path}: {firstLine}");
            return null;
        }
    }

    private static bool IsBadFile(Exception error) =>
        error is IOException or UnauthorizedAccessException or FormatException or CsvHelperException;

    private static string[] ReadLines(string path)
    {
        var bytes = File.ReadAllBytes(path);

        // A byte-order mark overrides this choice.
        var encoding = Utf8.IsValid(bytes)
            ? Encoding.UTF8
            : CodePagesEncodingProvider.Instance.GetEncoding(WesternCodePage)!;
        using var text = new StreamReader(new MemoryStream(bytes), encoding);
        return text.ReadToEnd().ReplaceLineEndings("\n").Split('\n');
    }

    private static List<Payout> Parse(string[] lines)
    {
        var linesAboveHeader = Array.FindIndex(lines, NamesEveryColumn);
        if (linesAboveHeader < 0)
            throw new FormatException($"no line names the columns {ColumnList}.");

        using var csv = OpenTable(lines[linesAboveHeader..]);
        csv.Read();
        csv.ReadHeader();

        OrderedDictionary<string, Payout> payouts = [];
        while (csv.Read())
        {
            var line = linesAboveHeader + csv.Parser.RawRow;
            var payout = ReadPayout(csv, line);
            if (!payouts.TryAdd(payout.Id, payout))
                throw BadLine(line, $"the id '{payout.Id}' is used twice");
        }

        return [.. payouts.Values];
    }

    private static bool NamesEveryColumn(string line) =>
        Columns.All(column => line.Contains(column, StringComparison.OrdinalIgnoreCase));

    private static CsvReader OpenTable(string[] lines)
    {
        var header = lines[0];
        var commonestDelimiter = Delimiters.MaxBy(delimiter => header.Count(delimiter.Equals));
        var configuration = new CsvConfiguration(CultureInfo.InvariantCulture)
        {
            Delimiter = commonestDelimiter.ToString(),
            TrimOptions = TrimOptions.Trim,
            PrepareHeaderForMatch = cell => cell.Header.Trim().ToUpperInvariant(),
            ShouldSkipRecord = row => row.Row.Parser.Record!.All(string.IsNullOrWhiteSpace),
        };
        return new CsvReader(new StringReader(string.Join('\n', lines)), configuration);
    }

    private static Payout ReadPayout(CsvReader csv, int line)
    {
        var headerCells = csv.HeaderRecord!.Length;
        if (csv.Parser.Count != headerCells)
            throw BadLine(line, $"the header has {headerCells} cells, but this line has {csv.Parser.Count}");

        var id = ReadCell(csv, "id", line);
        var account = ReadCell(csv, "account", line);
        var payee = ReadCell(csv, "payee", line);
        var amountText = ReadCell(csv, "amount", line);
        if (!decimal.TryParse(amountText, AmountStyle, CultureInfo.InvariantCulture, out var amount))
            throw BadLine(line, $"the amount '{amountText}' is not written like 1234.50");

        return new Payout(id, account, payee, amount);
    }

    private static string ReadCell(CsvReader csv, string column, int line)
    {
        var cell = csv.GetField(column)?.Trim();
        if (string.IsNullOrEmpty(cell) || cell.Length > LongestCell)
            throw BadLine(line, $"the {column} must have 1 to {LongestCell} characters");

        return cell;
    }

    private static FormatException BadLine(int line, string cause) => new($"line {line}: {cause}.");
}
