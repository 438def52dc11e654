using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Limits;

namespace Simulation;

/// <summary>What may be stored while a silo of 0.1.0 is in the cluster.</summary>
internal static class FirstFormat
{
    public static bool Holds(string kind, byte[] bytes) => bytes[0] == Formats.First && HasNoNewField(kind, bytes);

    private static bool HasNoNewField(string kind, byte[] bytes) =>
        kind switch
        {
            "catalogue" => HasNoNewField(Node.Decode<CatalogueRecord>(bytes)),
            "job" => HasNoNewField(Node.Decode<JobRecord>(bytes)),
            "limit" => Node.Decode<LimitRecord>(bytes).Rules.HeardAt is null,
            _ => true,
        };

    private static bool HasNoNewField(CatalogueRecord record) =>
        record.Branches is null && record.Marks.All(mark => mark.Due is null);

    private static bool HasNoNewField(JobRecord record) =>
        record is { Terms: null, Progress.Definition.Terms: null, Life.ExpiredResults: 0 }
        && record.Life.Checkpoints.All(checkpoint => checkpoint.Results == 0);
}
