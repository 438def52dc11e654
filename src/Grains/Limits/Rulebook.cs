using Sluice.Storage;

namespace Sluice.Limits;

/// <summary>
/// Decides which rules are in force. While deployments declare different rules, all apply, so the stricter wins and
/// nothing flaps. A declaration lapses when another is heard five minutes after it last was. Rules that were set
/// outright outrank every declaration seen before; one that was never seen is a new deployment's, and takes over.
/// </summary>
internal sealed class Rulebook(StoredRules? stored, TimeSpan now)
{
    private const int MostRules = 2 * Rule.MostPerLimit;
    private const int MostSeen = 32;
    private static readonly TimeSpan Lapse = TimeSpan.FromMinutes(5);

    private readonly List<Declaration> _declared =
    [
        .. (stored?.Declared ?? []).Select(rules => new Declaration(rules) { HeardAt = now }),
    ];
    private readonly Queue<ulong> _seen = new(stored?.Seen ?? []);
    private string[]? _set = stored?.Set;

    public Rule[] InForce => [.. (_set ?? Declared).Select(Rule.Parse)];

    private IEnumerable<string> Declared => _declared.SelectMany(declaration => declaration.Rules).Distinct();

    public void Set(string[] rules) => _set = Rule.Spell(rules);

    /// <summary>Gives whether anything has changed.</summary>
    public bool Declare(IReadOnlyList<string> rules, TimeSpan now)
    {
        var known = Find(rules);
        if (known is null)
        {
            rules = Rule.Spell(rules);
            known = Find(rules);
        }

        if (known is not null)
        {
            known.HeardAt = now;
            return _declared.Count > 1 && RemoveLapsed(now);
        }

        RemoveLapsed(now);
        Add(rules, now);
        if (Remember(rules))
            _set = null;
        return true;
    }

    public StoredRules Snapshot() => new(_set, [.. _declared.Select(declaration => declaration.Rules)], [.. _seen]);

    private Declaration? Find(IReadOnlyList<string> rules) =>
        _declared.Find(declaration => declaration.Rules.SequenceEqual(rules));

    /// <summary>Gives whether there were any.</summary>
    private bool RemoveLapsed(TimeSpan now) =>
        _declared.RemoveAll(declaration => now - declaration.HeardAt >= Lapse) > 0;

    /// <summary>Makes room by dropping the declarations that have been silent for longest.</summary>
    private void Add(IReadOnlyList<string> rules, TimeSpan now)
    {
        _declared.Add(new Declaration([.. rules]) { HeardAt = now });
        while (_declared.Count > MostRules || Declared.Count() > MostRules)
            _declared.Remove(_declared.MinBy(declaration => declaration.HeardAt)!);
    }

    /// <summary>Gives whether this declaration was never seen before.</summary>
    private bool Remember(IReadOnlyList<string> rules)
    {
        var hash = string.Join('\n', rules).StableHash();
        if (_seen.Contains(hash))
            return false;

        _seen.Enqueue(hash);
        if (_seen.Count > MostSeen)
            _seen.Dequeue();
        return true;
    }

    private sealed class Declaration(string[] rules)
    {
        public string[] Rules => rules;

        public TimeSpan HeardAt { get; set; }
    }
}
