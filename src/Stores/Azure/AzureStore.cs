using Azure;
using Azure.Core;
using Azure.Data.Tables;
using Azure.Identity;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Clustering.AzureStorage;
using Orleans.Configuration;
using Orleans.Reminders.AzureStorage;
using Orleans.Storage;

namespace Sluice.Storage;

/// <summary>Keeps a cluster's membership, grain state and reminders in Azure Table Storage.</summary>
internal sealed class AzureStore : ISiloPart
{
    internal const string StateTable = "SluiceState";
    internal const string SilosTable = "SluiceSilos";
    internal const string RemindersTable = "SluiceReminders";

    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        silo.Services.AddSingleton(provider => new Tables(Connect(options, provider)));
        silo.Services.AddSingleton(provider => PlaceOf(provider.GetRequiredService<Tables>().Client));
        StoreCheck.Add(silo.Services, CheckAsync);

        silo.UseAzureStorageClustering(clustering => clustering.Configure<Tables>(ConfigureClustering));
        silo.UseAzureTableReminderService(reminders => reminders.Configure<Tables>(ConfigureReminders));
        silo.AddAzureTableGrainStorageAsDefault(
            (OptionsBuilder<AzureTableStorageOptions> storage) =>
                storage.Configure<Tables, IGrainStorageSerializer>(ConfigureStorage)
        );
    }

    /// <summary>The rest of the URI may hold a signature.</summary>
    internal static StorePlace PlaceOf(TableServiceClient client) =>
        new($"Azure Table Storage at {client.Uri.Authority}");

    private static void ConfigureClustering(AzureStorageClusteringOptions azure, Tables tables)
    {
        azure.TableServiceClient = tables.Client;
        azure.TableName = SilosTable;
    }

    private static void ConfigureReminders(AzureTableReminderStorageOptions azure, Tables tables)
    {
        azure.TableServiceClient = tables.Client;
        azure.TableName = RemindersTable;
    }

    private static void ConfigureStorage(
        AzureTableStorageOptions azure,
        Tables tables,
        IGrainStorageSerializer serializer
    )
    {
        azure.TableServiceClient = tables.Client;
        azure.TableName = StateTable;
        azure.DeleteStateOnClear = true;
        azure.GrainStorageSerializer = new RecordBytesSerializer(serializer);
    }

    internal static TableServiceClient Connect(SluiceOptions options, IServiceProvider services)
    {
        var clientOptions = services.GetService<TableClientOptions>() ?? QuickRetries();
        try
        {
            var uri = AsHttpUri(options.Azure);
            if (uri is null)
                return new TableServiceClient(options.Azure, clientOptions);

            var isPlain = uri is { Scheme: "https", Query: "", UserInfo: "" };
            if (isPlain)
            {
                var credential = services.GetService<TokenCredential>() ?? ManagedIdentity(options);
                return new TableServiceClient(uri, credential, clientOptions);
            }
        }
        catch (Exception error) when (IsUnreadableSetting(error))
        {
            // Its message may quote the setting.
        }

        throw new ArgumentException(
            "Sluice:Azure (--azure) is neither a storage account's connection string, "
                + "nor a plain table service URI like https://ACCOUNT.table.core.windows.net."
        );
    }

    private static Uri? AsHttpUri(string? text)
    {
        if (!Uri.TryCreate(text, UriKind.Absolute, out var uri))
            return null;
        return uri.Scheme is "http" or "https" ? uri : null;
    }

    private static bool IsUnreadableSetting(Exception error) =>
        error is ArgumentException or FormatException or InvalidOperationException or KeyNotFoundException;

    /// <summary>
    /// The SDK's defaults wait 100 s for an answer. These fit inside the record store's own 10 s. A repeat of a write
    /// that had landed is refused for its ETag, which Sluice takes as it takes every conflict: it reads again.
    /// </summary>
    private static TableClientOptions QuickRetries()
    {
        var options = new TableClientOptions();
        options.Retry.MaxRetries = 2;
        options.Retry.Delay = TimeSpan.FromMilliseconds(200);
        options.Retry.NetworkTimeout = TimeSpan.FromSeconds(3);
        return options;
    }

    /// <summary>One named credential, never a chain that tries whatever it finds.</summary>
    private static TokenCredential ManagedIdentity(SluiceOptions options)
    {
        // On Kubernetes a managed identity comes as a token file.
        var tokenFile = Environment.GetEnvironmentVariable("AZURE_FEDERATED_TOKEN_FILE");
        if (!string.IsNullOrEmpty(tokenFile))
            return WorkloadIdentity(options);

        var identity = string.IsNullOrEmpty(options.AzureClientId)
            ? ManagedIdentityId.SystemAssigned
            : ManagedIdentityId.FromUserAssignedClientId(options.AzureClientId);
        return new ManagedIdentityCredential(identity);
    }

    private static WorkloadIdentityCredential WorkloadIdentity(SluiceOptions options)
    {
        var workload = new WorkloadIdentityCredentialOptions();
        if (!string.IsNullOrEmpty(options.AzureClientId))
            workload.ClientId = options.AzureClientId;
        return new(workload);
    }

    private static async Task CheckAsync(IServiceProvider services, CancellationToken cancellationToken)
    {
        var client = services.GetRequiredService<Tables>().Client;
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        patience.CancelAfter(StoreCheck.Patience);
        try
        {
            await client.CreateTableIfNotExistsAsync(StateTable, patience.Token);
        }
        catch (Exception error) when (!cancellationToken.IsCancellationRequested)
        {
            var reason = Explain(error.GetBaseException());
            throw new SluiceUnavailableException(
                $"Azure Table Storage at {client.Uri.Authority} cannot be used: {reason}"
            );
        }
    }

    internal static string Explain(Exception cause) =>
        cause switch
        {
            RequestFailedException { Status: 401 or 403 } refused =>
                $"it refused the credentials (HTTP {refused.Status} {refused.ErrorCode}). "
                    + "An identity needs the role Storage Table Data Contributor.",
            RequestFailedException { Status: > 0 } failed => $"it answered HTTP {failed.Status} {failed.ErrorCode}.",
            OperationCanceledException => "it did not answer in time.",
            _ => cause.Message.Split('\n')[0].Trim(),
        };

    /// <summary>
    /// A type of its own, so that it neither takes nor replaces a client that the application has registered.
    /// </summary>
    private sealed record Tables(TableServiceClient Client);
}
