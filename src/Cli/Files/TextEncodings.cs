using System.Buffers;
using System.Text;

namespace Sluice.Cli.Files;

/// <summary>
/// Finds out how a file's text is encoded, and checks all of it, so that no character is silently replaced.
/// </summary>
internal static class TextEncodings
{
    private const int SampleSize = 4096;
    private const int BufferSize = 64 * 1024;

    /// <summary>Text is taken for UTF-16 if more than one in so many of its bytes is zero.</summary>
    private const int BytesPerZero = 8;

    /// <summary>In UTF-16, zeros are more than so many times as common on one side of a pair as on the other.</summary>
    private const int ZeroImbalance = 4;

    private const int FirstBeyondAscii = 0x80;
    private const int LongestWesternRun = 3;
    private const int WesternRunsPerForeign = 10;

    public static Encoding Detect(Stream bytes, string file, string? named, Action<string> note)
    {
        var start = ReadStart(bytes);
        if (IsArchive(start))
            throw new ArgumentException($"{file} is a workbook or an archive, not text. Save or unpack it as CSV.");

        var stated = FromByteOrderMark(start) ?? named ?? WideWithoutMark(start, file);
        var encoding = Find(stated ?? "utf-8");
        if (FirstBadLine(bytes, encoding) is not { } line)
            return encoding;

        if (stated is not null || !LooksWestern(bytes))
        {
            throw new ArgumentException(
                $"{file} line {line}: this is not valid {encoding.WebName.ToUpperInvariant()}. "
                    + "Name the file's encoding with --encoding, such as --encoding windows-1251."
            );
        }

        note($"{file} is not UTF-8 (line {line}), so it is read as Windows-1252. If that is wrong, use --encoding.");
        return Find("windows-1252");
    }

    private static ReadOnlySpan<byte> ReadStart(Stream bytes)
    {
        bytes.Position = 0;
        var buffer = new byte[SampleSize];
        var count = bytes.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        return buffer.AsSpan(0, count);
    }

    private static bool IsArchive(ReadOnlySpan<byte> start)
    {
        var isZip = start is [0x50, 0x4B, 3, 4, ..];
        var isOldOffice = start is [0xD0, 0xCF, 0x11, 0xE0, ..];
        var isGzip = start is [0x1F, 0x8B, ..];
        return isZip || isOldOffice || isGzip;
    }

    private static string? FromByteOrderMark(ReadOnlySpan<byte> start) =>
        start switch
        {
            [0xFF, 0xFE, 0, 0, ..] => "utf-32",
            [0, 0, 0xFE, 0xFF, ..] => "utf-32BE",
            [0xFF, 0xFE, ..] => "utf-16",
            [0xFE, 0xFF, ..] => "utf-16BE",
            [0xEF, 0xBB, 0xBF, ..] => "utf-8",
            _ => null,
        };

    private static Encoding Find(string name)
    {
        var encoderFallback = EncoderFallback.ExceptionFallback;
        var decoderFallback = DecoderFallback.ExceptionFallback;
        try
        {
            return CodePagesEncodingProvider.Instance.GetEncoding(name, encoderFallback, decoderFallback)
                ?? Encoding.GetEncoding(name, encoderFallback, decoderFallback);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new ArgumentException(
                $"--encoding does not know '{name}'. Try utf-8, utf-16, windows-1252 or shift_jis."
            );
        }
    }

    /// <summary>In UTF-16 every other byte of a Latin letter, a digit or a delimiter is zero.</summary>
    /// <returns>Null if no byte is zero.</returns>
    private static string? WideWithoutMark(ReadOnlySpan<byte> start, string file)
    {
        if (!start.Contains((byte)0))
            return null;

        var evenZeros = 0;
        var oddZeros = 0;
        for (var i = 0; i < start.Length; i++)
        {
            if (start[i] != 0)
                continue;
            if (int.IsEvenInteger(i))
                evenZeros++;
            else
                oddZeros++;
        }

        var tooFew = start.Length / BytesPerZero;
        if (oddZeros > tooFew && oddZeros > ZeroImbalance * evenZeros)
            return "utf-16";
        if (evenZeros > tooFew && evenZeros > ZeroImbalance * oddZeros)
            return "utf-16BE";
        throw new ArgumentException(
            $"{file} holds zero bytes, so it does not look like text. If it is, name its encoding with --encoding."
        );
    }

    private static long? FirstBadLine(Stream bytes, Encoding encoding)
    {
        bytes.Position = 0;
        var decoder = encoding.GetDecoder();
        var buffer = new byte[BufferSize];
        var text = new char[encoding.GetMaxCharCount(BufferSize)];
        long line = 1;
        while (true)
        {
            var count = bytes.Read(buffer);
            var atEnd = count == 0;
            try
            {
                var length = decoder.GetChars(buffer.AsSpan(0, count), text, flush: atEnd);
                line += text.AsSpan(0, length).Count('\n');
            }
            catch (DecoderFallbackException error)
            {
                var goodBytes = buffer.AsSpan(0, Math.Clamp(error.Index, 0, count));
                return line + goodBytes.Count((byte)'\n');
            }

            if (atEnd)
                return null;
        }
    }

    /// <summary>
    /// Western text has its accented letters one or two at a time, and none that Windows-1252 leaves undefined. Longer
    /// runs are another script, and many runs that are valid UTF-8 are a damaged or mixed file.
    /// </summary>
    private static bool LooksWestern(Stream bytes)
    {
        bytes.Position = 0;
        List<byte> run = [];
        long western = 0;
        long foreign = 0;
        while (true)
        {
            var next = bytes.ReadByte();
            if (IsUndefinedInWindows1252(next))
                return false;
            if (next >= FirstBeyondAscii)
            {
                run.Add((byte)next);
                continue;
            }

            if (BeginsWithWesternUtf8(run))
                return false;
            if (run.Count > LongestWesternRun)
                foreign++;
            else if (run.Count > 0)
                western++;
            run.Clear();

            if (next < 0)
                return foreign * WesternRunsPerForeign < western;
        }
    }

    private static bool IsUndefinedInWindows1252(int value) => value is 0x81 or 0x8D or 0x8F or 0x90 or 0x9D;

    /// <summary>
    /// In UTF-8, accented Latin letters and typographic punctuation begin with one of these three bytes.
    /// </summary>
    private static bool BeginsWithWesternUtf8(List<byte> run) =>
        run is [0xC3 or 0xC2 or 0xE2, _, ..] && Rune.DecodeFromUtf8([.. run], out _, out _) == OperationStatus.Done;
}
