using Xunit.v3;

namespace Sluice.Tests.Support;

/// <summary>
/// Puts tests into the subset that takes about a minute: <c>dotnet test --filter Quick=true</c>. They start no process.
/// </summary>
[AttributeUsage(AttributeTargets.Class | AttributeTargets.Method)]
internal sealed class QuickAttribute : Attribute, ITraitAttribute
{
    public IReadOnlyCollection<KeyValuePair<string, string>> GetTraits() => [new("Quick", "true")];
}
