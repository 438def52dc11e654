using Sluice.Limits;
using Sluice.Time;

namespace Simulation;

/// <summary>
/// Two deployments call rarely, for hours or days, while silos crash. One declares a long rule, and never exceeds it.
/// Then that one is removed, and its rule lapses: neither sooner nor later than the manual says.
/// </summary>
internal static class DeclarationScenario
{
    private const string Limit = "api";
    private const string ShortRule = "10/s";
    private const double MostDrift = 1 + (2 * Node.Drift);

    private static readonly TimeSpan Silence = TimeSpan.FromMinutes(5);

    /// <summary>By then every late message has arrived, and every frozen process runs again.</summary>
    private static readonly TimeSpan TimeToSettle = TimeSpan.FromSeconds(30);

    public static async Task RunAsync(World world, Node judge)
    {
        world.ClockError = LimitMachine.ClockSkew / 2;
        var run = new Run(world, judge);

        for (var call = 0; call < 3; call++)
            await run.CallAsync(isStrict: world.Pick(false, true));
        await judge.Delay(Times.Max(TimeSpan.Zero, world.HealsAt - world.Now) + TimeToSettle);
        await run.IsInForceAsync();

        for (var call = 0; call < 16; call++)
            await run.CallLaterAsync(isStrict: world.Pick(false, true));

        while (!run.MustHaveLapsed)
            await run.CallLaterAsync(isStrict: false);
        await run.ExpectLapseAsync();
    }

    private sealed class Run
    {
        private readonly World _world;
        private readonly Node _judge;
        private readonly Rule _rule;
        private readonly string[] _otherRules;

        /// <summary>How long the rule stays once it is silent.</summary>
        private readonly TimeSpan _stays;

        /// <summary>When the strict deployment got its permits.</summary>
        private readonly List<TimeSpan> _permits = [];

        /// <summary>The rule was last heard between these.</summary>
        private TimeSpan? _surelyHeardAt;
        private TimeSpan _maybeHeardAt;

        public Run(World world, Node judge)
        {
            _world = world;
            _judge = judge;
            _rule = Rule.Parse(world.Pick("2/h", "3/6h", "3/day", "4/h burst 2", "2/day burst 2"));

            var isHistoryKept = world.Pick(false, false, true);
            var roomyRule = world.Pick("1000/day", "2000/day burst 100");
            _otherRules = [isHistoryKept ? roomyRule : world.Pick(ShortRule, "100/min", "1000 tokens/day")];
            _stays = isHistoryKept ? TimeSpan.Zero : _rule.Period * _rule.Capacity / _rule.Count;
        }

        public bool MustHaveLapsed => _world.Now > _maybeHeardAt + ((Silence + _stays) * MostDrift) + TimeToSettle;

        /// <summary>A crash may bring the lapse forward by a minute, which the silence allows for.</summary>
        private bool MustBeInForce => _world.Now < _surelyHeardAt + (_stays / MostDrift);

        /// <summary>A silo may crash before the call, or in the middle of it.</summary>
        public async Task CallLaterAsync(bool isStrict)
        {
            var longest = _world.Pick(TimeSpan.FromSeconds(3), 2 * Silence, _rule.Period / 8, _rule.Period / 2);
            await PassAsync(_world.Between(0, longest.TotalSeconds));
            if (_world.Pick(false, true))
                ReplaceSilo();

            var crashes = _world.Random.Next(5) == 0;
            if (crashes)
                _world.After(_world.Between(0, 0.02), ReplaceSilo);

            var began = _world.Now;
            await CallAsync(isStrict);
            var isInForce = await IsInForceAsync();
            if (isStrict && !crashes)
                _surelyHeardAt = began;

            _world.Check(isInForce || !MustBeInForce, () =>
                $"'{_rule.Text}' lapsed {_world.Now - _surelyHeardAt} after it was heard."
            );
        }

        public async Task ExpectLapseAsync()
        {
            await PassAsync(TimeToSettle);
            await CallAsync(isStrict: false);
            _world.Check(!await IsInForceAsync(), () =>
                $"'{_rule.Text}' is still in force {_world.Now - _maybeHeardAt} after it was heard."
            );
        }

        public async Task CallAsync(bool isStrict)
        {
            await _world.StartClient(client => Patiently.RunAsync(() => TryAsync(client, isStrict)));
            if (isStrict)
                _maybeHeardAt = Times.Max(_world.Now, _world.HealsAt + TimeToSettle);
        }

        public async Task<bool> IsInForceAsync()
        {
            var status = await Patiently.RunAsync(() => _judge.Sluice.Limits.GetStatusAsync(Limit));
            return status.Rules.Any(rule => rule.Rule == _rule.Text);
        }

        private Task PassAsync(TimeSpan time) => _world.SkipAsync(_judge, time);

        private async Task TryAsync(Node client, bool isStrict)
        {
            var options = new PermitOptions { Rules = isStrict ? [ShortRule, _rule.Text] : _otherRules };
            var attempt = await client.Sluice.Limits.TryAcquireAsync(Limit, options);
            await using var permit = attempt.Permit;
            if (isStrict && permit is not null)
                CountPermit();
        }

        /// <summary>A window is measured on the silo's clock, and a frozen client counts its permit late.</summary>
        private void CountPermit()
        {
            _permits.Add(_world.Now);
            foreach (var (i, first) in _permits.Index())
            {
                var count = _permits.Count - i;
                var span = ((_world.Now - first) * MostDrift) + TimeToSettle;
                _world.Check(Allows(count, span), () =>
                    $"A deployment that declares '{_rule.Text}' got {count} permits within {_world.Now - first}."
                );
            }
        }

        private bool Allows(int count, TimeSpan span)
        {
            if (_rule.Kind == RuleKind.Paced)
                return count <= _rule.Capacity + (_rule.Count * (span / _rule.Period));
            return count <= _rule.Count || span >= _rule.Period;
        }

        private void ReplaceSilo()
        {
            var silo = _world.Pick<Node>(_world.Silos.FindAll(node => node.IsAlive));
            _world.Trace($"{silo} is replaced");
            silo.Kill();
            _world.Silos.Add(new Node(_world, $"silo{_world.Silos.Count}", isSilo: true));
        }
    }
}
