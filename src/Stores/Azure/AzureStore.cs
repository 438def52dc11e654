using Azure;
using Azure.Core;
using Azure.Data.Tables;
using Azure.Identity;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Configuration;
using Orleans.Storage;

namespace Sluice.Storage;

/// <summary>Keeps a cluster's membership, grain state and reminders in Azure Table Storage.</summary>
internal sealed class AzureStore : ISiloPart
{
    private const string StateTable = "SluiceState";

    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        silo.Services.AddSingleton(provider => new Tables(Connect(options, provider)));
        StoreCheck.Add(silo.Services, (provider, cancellationToken) =>
            CheckAsync(provider.GetRequiredService<Tables>().Client, cancellationToken)
        );
        silo.UseAzureStorageClustering(clustering =>
                clustering.Configure<Tables>(
                    (azure, tables) => (azure.TableServiceClient, azure.TableName) = (tables.Client, "SluiceSilos")
                )
            )
            .UseAzureTableReminderService(reminders =>
                reminders.Configure<Tables>(
                    (azure, tables) => (azure.TableServiceClient, azure.TableName) = (tables.Client, "SluiceReminders")
                )
            )
            .AddAzureTableGrainStorageAsDefault(
                (Microsoft.Extensions.Options.OptionsBuilder<AzureTableStorageOptions> storage) =>
                    storage.Configure<Tables, IGrainStorageSerializer>(
                        (azure, tables, serializer) =>
                            (
                                azure.TableServiceClient,
                                azure.TableName,
                                azure.DeleteStateOnClear,
                                azure.GrainStorageSerializer
                            ) = (tables.Client, StateTable, true, new RecordBytesSerializer(serializer))
                    )
            );
    }

    private static TableServiceClient Connect(SluiceOptions options, IServiceProvider services)
    {
        // The SDK's defaults wait 100 s for an answer. These fit inside the record store's own 10 s. A repeat of a write that had
        // landed is refused for its ETag, which Sluice takes as it takes every conflict: it reads again.
        var client = services.GetService<TableClientOptions>()
            ?? new()
            {
                Retry =
                {
                    MaxRetries = 2,
                    Delay = TimeSpan.FromMilliseconds(200),
                    NetworkTimeout = TimeSpan.FromSeconds(3),
                },
            };
        try
        {
            if (!Uri.TryCreate(options.Azure, UriKind.Absolute, out var uri) || uri.Scheme is not ("http" or "https"))
                return new(options.Azure, client);
            if (uri is { Scheme: "https", Query: "", UserInfo: "" })
                return new(uri, services.GetService<TokenCredential>() ?? ManagedIdentity(options), client);
        }
        catch (Exception error)
            when (error is ArgumentException or FormatException or InvalidOperationException or KeyNotFoundException)
        {
            // Its message may quote the setting.
        }

        throw new ArgumentException(
            "Sluice:Azure (--azure) is neither a storage account's connection string, nor a plain table service URI like https://ACCOUNT.table.core.windows.net."
        );
    }

    /// <summary>One named credential, never a chain that tries whatever it finds. On Kubernetes a managed identity comes as a token file.</summary>
    private static TokenCredential ManagedIdentity(SluiceOptions options) =>
        Environment.GetEnvironmentVariable("AZURE_FEDERATED_TOKEN_FILE") is { Length: > 0 }
            ? new WorkloadIdentityCredential()
            : new ManagedIdentityCredential(
                string.IsNullOrEmpty(options.AzureClientId)
                    ? ManagedIdentityId.SystemAssigned
                    : ManagedIdentityId.FromUserAssignedClientId(options.AzureClientId)
            );

    private static async Task CheckAsync(TableServiceClient client, CancellationToken cancellationToken)
    {
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        patience.CancelAfter(StoreCheck.Patience);
        try
        {
            await client.CreateTableIfNotExistsAsync(StateTable, patience.Token);
        }
        catch (Exception error) when (!cancellationToken.IsCancellationRequested)
        {
            throw new SluiceUnavailableException(
                $"Azure Table Storage at {client.Uri.Authority} cannot be used: "
                    + error.GetBaseException() switch
                    {
                        RequestFailedException { Status: 401 or 403 } refused =>
                            $"it refused the credentials (HTTP {refused.Status} {refused.ErrorCode}). An identity needs the role Storage Table Data Contributor.",
                        RequestFailedException { Status: > 0 } failed =>
                            $"it answered HTTP {failed.Status} {failed.ErrorCode}.",
                        OperationCanceledException => "it did not answer in time.",
                        var cause => cause.Message.Split('\n')[0].Trim(),
                    }
            );
        }
    }

    /// <summary>A type of its own, so that it neither takes nor replaces a client that the application has registered.</summary>
    private sealed record Tables(TableServiceClient Client);
}
