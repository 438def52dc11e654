namespace Sluice.Accounts;

/// <summary>What an account was opened with.</summary>
[GenerateSerializer, Immutable, Alias("sluice.account-terms")]
internal sealed record AccountTerms(string Currency, int Decimals, decimal Floor)
{
    /// <summary>With 10 decimals, this is the 28 digits that <see cref="decimal"/> holds exactly.</summary>
    public const decimal Largest = 1_000_000_000_000_000_000m;

    public static AccountTerms From(string currency, AccountOptions? options)
    {
        Require.Text(currency, "currency", 32);
        var decimals = Require.Between(options?.Decimals ?? UsualDecimals(currency), 0, 10, "The number of decimals");
        var floor = Require.Between(options?.Floor ?? 0, -Largest, 0, "The floor");
        return decimal.Round(floor, decimals) == floor
            ? new(currency, decimals, floor)
            : throw new ArgumentException(
                FormattableString.Invariant($"The floor {floor} has more than {decimals} decimals.")
            );
    }

    /// <summary>Writes an exact amount with this account's number of decimals.</summary>
    public decimal Scale(decimal amount) =>
        decimal.Round(amount, Decimals) + new decimal(0, 0, 0, false, (byte)Decimals);

    public override string ToString() =>
        FormattableString.Invariant($"{Currency} with {Decimals} decimals and a floor of {Floor}");

    private static int UsualDecimals(string currency) =>
        currency switch
        {
            "BIF"
            or "CLP"
            or "DJF"
            or "GNF"
            or "ISK"
            or "JPY"
            or "KMF"
            or "KRW"
            or "PYG"
            or "RWF"
            or "UGX"
            or "VND"
            or "VUV"
            or "XAF"
            or "XOF"
            or "XPF" => 0,
            "BHD" or "IQD" or "JOD" or "KWD" or "LYD" or "OMR" or "TND" => 3,
            _ => 2,
        };
}
