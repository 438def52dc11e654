using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;
using Sluice.Storage;

namespace Sluice.Cli.Migration;

/// <summary>What a store holds, as counts and a digest that does not depend on the order of reading.</summary>
/// <param name="spell">Gives a key as the target has it, which is all that can be read back from there.</param>
internal sealed class Tally(Func<RowKey, string> spell)
{
    private UInt128 _sum;

    /// <summary>The level's record is not counted.</summary>
    public long Records { get; private set; }

    public long Reminders { get; private set; }

    public long Count => Records + Reminders;

    /// <summary>The level's record, or the mark in its place. It is copied last.</summary>
    public byte[]? Level { get; private set; }

    public bool IsEmpty => Count == 0 && Level is null;

    /// <summary>Covers the level too.</summary>
    public string Digest => $"{Count}.{_sum:x32}.{Convert.ToHexStringLower(Level ?? [])}";

    public void Add(ListedRecord record)
    {
        if (record.Key == UnfinishedMark.Key)
        {
            Level = record.Data;
            return;
        }

        Records++;
        Mix($"{spell(record.Key)}\0{Convert.ToHexString(SHA256.HashData(record.Data))}");
    }

    public void Add(ListedReminder reminder)
    {
        // Azure keeps no finer time.
        var startMilliseconds = reminder.StartAt.Ticks / TimeSpan.TicksPerMillisecond;
        Reminders++;
        Mix($"{reminder.Grain}\0{reminder.Name}\0{startMilliseconds}\0{reminder.Period.Ticks}");
    }

    public bool EqualsButForLevel(Tally other) => Count == other.Count && _sum == other._sum;

    public override string ToString() =>
        $"{Terminal.Count(Records, "record")} and {Terminal.Count(Reminders, "reminder")}";

    private void Mix(string text)
    {
        var hash = SHA256.HashData(Encoding.UTF8.GetBytes(text));
        _sum = unchecked(_sum + BinaryPrimitives.ReadUInt128LittleEndian(hash));
    }
}
