using Sluice.Storage;
using Sluice.Time;
using Sluice.Upgrades;

namespace Sluice.Limits;

/// <summary>
/// Decides which rules are in force. While deployments declare different rules, all apply, so the stricter wins and
/// nothing flaps. The rules of a silent <see cref="Declaration"/> lapse one by one, as others are heard. Rules that
/// were set outright outrank every declaration seen before; one that was never seen is a new deployment's, and takes
/// over.
/// </summary>
internal sealed class Rulebook
{
    private const int MostRules = 2 * Rule.MostPerLimit;
    private const int MostSeen = 32;

    /// <summary>How often a busy limit looks for rules that have lapsed.</summary>
    private static readonly TimeSpan ReviewInterval = TimeSpan.FromSeconds(1);

    private readonly ClusterLevel _level;
    private readonly DateTimeOffset _origin;
    private readonly List<Declaration> _declared = [];
    private readonly Queue<ulong> _seen;
    private string[]? _set;
    private TimeSpan _nextReview = TimeSpan.MinValue;

    public Rulebook(StoredRules? stored, ClusterLevel level, TimeSpan now, DateTimeOffset utcNow)
    {
        _level = level;
        _origin = utcNow - now;
        _seen = new Queue<ulong>(stored?.Seen ?? []);
        _set = stored?.Set;

        foreach (var (i, rules) in (stored?.Declared ?? []).Index())
        {
            var heardAt = stored?.HeardAt?[i] ?? utcNow;
            _declared.Add(new Declaration(rules, Times.Min(heardAt - _origin, now)));
        }
    }

    public Rule[] InForce => [.. (_set ?? Declared).Select(Rule.Parse)];

    private IEnumerable<string> Declared => _declared.SelectMany(declaration => declaration.Rules).Distinct();

    public void Set(string[] rules, TimeSpan now)
    {
        _set = Rule.Spell(rules);
        RemoveLapsed(now);
    }

    /// <summary>Gives whether anything has changed that must be stored before the next grant.</summary>
    public bool Declare(IReadOnlyList<string> rules, TimeSpan now)
    {
        var known = Find(rules);
        if (known is null)
        {
            rules = Rule.Spell(rules);
            known = Find(rules);
        }

        if (known is not null)
            return HearAgain(known, now);

        _declared.Add(new Declaration([.. rules], now));
        RemoveLapsed(now);
        RemoveExcess();
        if (Remember(rules))
            _set = null;
        return true;
    }

    public StoredRules Snapshot(TimeSpan now, DateTimeOffset utcNow)
    {
        var stored = new StoredRules(_set, [.. _declared.Select(declaration => declaration.Rules)], [.. _seen]);
        if (!_level.IsNewest)
            return stored;

        _declared.ForEach(declaration => declaration.MarkStored());
        return stored with { HeardAt = [.. _declared.Select(declaration => utcNow - (now - declaration.HeardAt))] };
    }

    private Declaration? Find(IReadOnlyList<string> rules) =>
        _declared.Find(declaration => declaration.Rules.SequenceEqual(rules));

    private bool HearAgain(Declaration known, TimeSpan now)
    {
        // What is left of one declaration may be just what another deployment declares.
        if (known.IsSilent(now) && _set is null)
            Remember(known.Rules);
        known.HeardAt = now;

        // A caller that is only refused causes no other write.
        var mustStore = known.IsDueToBeStored && _level.IsNewest;
        if (mustStore)
            known.MarkStored();

        var isReviewDue = _declared.Count > 1 && now >= _nextReview;
        var anyLapsed = isReviewDue && RemoveLapsed(now);
        return anyLapsed || mustStore;
    }

    /// <summary>Gives whether there were any.</summary>
    private bool RemoveLapsed(TimeSpan now)
    {
        _nextReview = now + ReviewInterval;
        var silent = _declared.FindAll(declaration => declaration.IsSilent(now));
        if (silent.Count == 0)
            return false;

        // Rules that are outranked count nothing, so they have no history to wait for.
        if (_set is not null)
            return _declared.RemoveAll(silent.Contains) > 0;

        var stillDeclared = _declared.Except(silent).SelectMany(heard => heard.Rules).Select(Rule.Parse).ToArray();
        var anyLapsed = false;
        foreach (var declaration in silent)
            anyLapsed |= declaration.DropLapsedRules(stillDeclared, _origin, now);

        _declared.RemoveAll(declaration => declaration.Rules.Length == 0);
        return anyLapsed;
    }

    /// <summary>Makes room by dropping the declarations that have been silent for longest.</summary>
    private void RemoveExcess()
    {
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
}
