using Microsoft.AspNetCore.Http;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>How a lock or a permit is handed to a caller, who renews its lease itself.</summary>
internal static class Grants
{
    /// <summary>
    /// Answers with a grant. If the caller has hung up meanwhile, nobody owns it, so it is given back.
    /// </summary>
    public static async Task AnswerAsync<T>(Api api, T grant, Func<Task> giveBack)
    {
        await new Json<T>(grant).ExecuteAsync(api.Context);
        if (!api.Token.IsCancellationRequested)
            return;

        api.Context.Abort();
        await api.Calls.GiveBackAsync(giveBack);
    }

    /// <summary>Refuses a renewal that came too late.</summary>
    public static BadHttpRequestException Gone(string message) => new(message, StatusCodes.Status410Gone);
}

internal sealed record Renewed(TimeSpan Lease);
