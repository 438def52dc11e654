namespace Sluice;

/// <summary>
/// One account. The grain's key is the account's id: case-sensitive, up to 256 characters.
/// Operation ids are shared by all accounts, and each has one outcome for ever. After any failure, such as an
/// <see cref="OutcomeUnknownException"/>, repeat the call with the same id. An id that was used with other details
/// gives a <see cref="SluiceConflictException"/>.
/// </summary>
[Alias("sluice.IAccountGrain")]
public interface IAccountGrain : IGrainWithStringKey
{
    /// <summary>Opens the account. Repeating it is harmless.</summary>
    /// <param name="currency">
    /// A currency or any other unit, such as <c>EUR</c> or <c>credits</c>. Case-sensitive.
    /// </param>
    /// <param name="options">
    /// The floor and the precision. Default: a floor of 0 and the currency's usual decimals.
    /// </param>
    /// <exception cref="SluiceConflictException">The account exists with other terms, or is closed.</exception>
    [Alias("Open")]
    Task OpenAsync(string currency, AccountOptions? options = null);

    /// <summary>Reads the account, confirmed against storage. Null if it was never opened.</summary>
    [Alias("Get")]
    Task<AccountInfo?> GetAsync();

    /// <summary>Reads the balance, confirmed against storage.</summary>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    [Alias("GetBalance")]
    Task<decimal> GetBalanceAsync();

    /// <summary>Adds money from outside.</summary>
    [Alias("Deposit")]
    Task<Outcome> DepositAsync(string id, decimal amount, string? memo = null);

    /// <summary>Takes money out, unless that would pass the floor.</summary>
    [Alias("Withdraw")]
    Task<Outcome> WithdrawAsync(string id, decimal amount, string? memo = null);

    /// <summary>Moves money to another account. Once begun, it finishes by itself, also after a crash.</summary>
    [Alias("Transfer")]
    Task<Outcome> TransferAsync(string id, string to, decimal amount, string? memo = null);

    /// <summary>Applies any operation on this account, such as a hold, a capture or a freeze.</summary>
    /// <exception cref="ArgumentException">The operation names another account.</exception>
    [Alias("Apply")]
    Task<Outcome> ApplyAsync(AccountOperation operation);

    /// <summary>
    /// Decides up to 1,000 operations on this account in their order, and gives each one's outcome or conflict.
    /// </summary>
    /// <exception cref="ArgumentException">
    /// One of them is malformed or names another account, and none was applied.
    /// </exception>
    [Alias("ApplyAll")]
    Task<OperationResult[]> ApplyAllAsync(AccountOperation[] operations);

    /// <summary>Looks an operation of any account up by its id; null if no operation has it.</summary>
    [Alias("FindOperation")]
    Task<OperationResult?> FindOperationAsync(string id);

    /// <summary>Reads one page of the history, confirmed against storage.</summary>
    /// <param name="query">Which page. Default: the oldest 100 entries.</param>
    /// <exception cref="SluiceNotFoundException">The account was never opened.</exception>
    [Alias("GetHistory")]
    Task<HistoryPage> GetHistoryAsync(HistoryQuery? query = null);
}
