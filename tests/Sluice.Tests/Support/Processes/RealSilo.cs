namespace Sluice.Tests.Support;

/// <summary>
/// The ready-made server as a process of its own, with its own settings. It keeps its ports when it is started again.
/// </summary>
internal sealed class RealSilo(TempFolder folder, params string[] flags) : IAsyncDisposable
{
    private readonly int _siloPort = Services.FreePort();
    private readonly int _gatewayPort = Services.FreePort();
    private Child? _process;

    public string Name => $"127.0.0.1:{_siloPort}";

    public string Gateway => $"127.0.0.1:{_gatewayPort}";

    public string Url { get; } = $"http://127.0.0.1:{Services.FreePort()}";

    public Dictionary<string, string> Environment { get; } = [];

    public Child Process => _process!;

    public Child Launch() =>
        _process = new(
            "dotnet",
            [
                Repository.Built("src/Silo", "Sluice.Silo"),
                "--silo-port",
                $"{_siloPort}",
                "--gateway-port",
                $"{_gatewayPort}",
                "--urls",
                Url,
                .. flags,
            ],
            folder.Path,
            Environment
        );

    public async Task<RealSilo> StartAsync()
    {
        await DisposeAsync();
        await Launch().SaysAsync("Sluice is ready");
        return this;
    }

    public async ValueTask DisposeAsync()
    {
        if (_process is not null)
        {
            TestContext.Current.TestOutputHelper?.WriteLine($"--- {Name}\n{_process.Text}");
            await _process.DisposeAsync();
        }

        _process = null;
    }
}
