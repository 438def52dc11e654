using static System.FormattableString;

namespace Sluice.Accounts;

/// <summary>What an account was opened with.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-terms")]
internal sealed record AccountTerms(string Currency, int Decimals, decimal Floor)
{
    /// <summary>With 10 decimals, this is the 28 digits that <see cref="decimal"/> holds exactly.</summary>
    public const decimal Largest = 1_000_000_000_000_000_000m;

    private const int MostDecimals = 10;
    private const int LongestCurrency = 32;

    public static AccountTerms From(string currency, AccountOptions? options)
    {
        Require.Text(currency, "currency", LongestCurrency);

        var decimals = options?.Decimals ?? UsualDecimals(currency);
        Require.Between(decimals, 0, MostDecimals, "The number of decimals");

        var floor = options?.Floor ?? 0;
        Require.Between(floor, -Largest, 0, "The floor");
        if (decimal.Round(floor, decimals) != floor)
            throw new ArgumentException(Invariant($"The floor {floor} has more than {decimals} decimals."));

        return new AccountTerms(currency, decimals, floor);
    }

    /// <summary>Writes an exact amount with this account's number of decimals.</summary>
    public decimal Scale(decimal amount)
    {
        // A sum has as many decimals as the longer of its terms.
        var paddedZero = new decimal(lo: 0, mid: 0, hi: 0, isNegative: false, scale: (byte)Decimals);
        return decimal.Round(amount, Decimals) + paddedZero;
    }

    public override string ToString() => Invariant($"{Currency} with {Decimals} decimals and a floor of {Floor}");

    private static int UsualDecimals(string currency) =>
        currency switch
        {
            "BIF" or "CLP" or "DJF" or "GNF" or "ISK" or "JPY" or "KMF" or "KRW" => 0,
            "PYG" or "RWF" or "UGX" or "VND" or "VUV" or "XAF" or "XOF" or "XPF" => 0,
            "BHD" or "IQD" or "JOD" or "KWD" or "LYD" or "OMR" or "TND" => 3,
            _ => 2,
        };
}
