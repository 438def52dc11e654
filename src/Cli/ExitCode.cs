namespace Sluice.Cli;

internal static class ExitCode
{
    public const int Success = 0;
    public const int SomeFailed = 1;
    public const int Refused = 2;
    public const int Unavailable = 3;
    public const int WaitRanOut = 75;
    public const int Interrupted = 130;
}
