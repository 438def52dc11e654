using System.Buffers;
using System.Text;

namespace Sluice.Cli.Files;

/// <summary>Finds out how a file's text is encoded, and checks all of it, so that no character is silently replaced.</summary>
internal static class TextEncodings
{
    public static Encoding Detect(Stream bytes, string file, string? named, Action<string> note)
    {
        bytes.Position = 0;
        var buffer = new byte[4096];
        var start = buffer.AsSpan(0, bytes.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false));
        if (start is [0x50, 0x4B, 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..] or [0x1F, 0x8B, ..])
            throw new ArgumentException($"{file} is a workbook or an archive, not text. Save or unpack it as CSV.");

        var stated = start switch
        {
            [0xFF, 0xFE, 0, 0, ..] => "utf-32",
            [0, 0, 0xFE, 0xFF, ..] => "utf-32BE",
            [0xFF, 0xFE, ..] => "utf-16",
            [0xFE, 0xFF, ..] => "utf-16BE",
            [0xEF, 0xBB, 0xBF, ..] => "utf-8",
            _ => named ?? (start.Contains((byte)0) ? WideWithoutMark(start, file) : null),
        };
        var encoding = Find(stated ?? "utf-8");
        if (FirstBadLine(bytes, encoding) is not { } line)
            return encoding;
        if (stated is not null || !LooksWestern(bytes))
            throw new ArgumentException(
                $"{file} line {line}: this is not valid {encoding.WebName.ToUpperInvariant()}. Name the file's encoding with --encoding, such as --encoding windows-1251."
            );

        note($"{file} is not UTF-8 (line {line}), so it is read as Windows-1252. If that is wrong, use --encoding.");
        return Find("windows-1252");
    }

    private static Encoding Find(string name)
    {
        try
        {
            return CodePagesEncodingProvider.Instance.GetEncoding(
                name,
                EncoderFallback.ExceptionFallback,
                DecoderFallback.ExceptionFallback
            ) ?? Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new ArgumentException(
                $"--encoding does not know '{name}'. Try utf-8, utf-16, windows-1252 or shift_jis."
            );
        }
    }

    /// <summary>In UTF-16 every other byte of a Latin letter, a digit or a delimiter is zero.</summary>
    private static string? WideWithoutMark(ReadOnlySpan<byte> start, string file)
    {
        var zeros = new int[2];
        for (var i = 0; i < start.Length; i++)
            zeros[i % 2] += start[i] == 0 ? 1 : 0;
        return zeros[1] > start.Length / 8 && zeros[1] > 4 * zeros[0] ? "utf-16"
            : zeros[0] > start.Length / 8 && zeros[0] > 4 * zeros[1] ? "utf-16BE"
            : throw new ArgumentException(
                $"{file} holds zero bytes, so it does not look like text. If it is, name its encoding with --encoding."
            );
    }

    private static long? FirstBadLine(Stream bytes, Encoding encoding)
    {
        bytes.Position = 0;
        var decoder = encoding.GetDecoder();
        var (buffer, text) = (new byte[64 * 1024], new char[encoding.GetMaxCharCount(64 * 1024)]);
        long line = 1;
        for (int count; ; )
        {
            count = bytes.Read(buffer);
            try
            {
                line += text.AsSpan(0, decoder.GetChars(buffer.AsSpan(0, count), text, flush: count == 0)).Count('\n');
            }
            catch (DecoderFallbackException error)
            {
                return line + buffer.AsSpan(0, Math.Clamp(error.Index, 0, count)).Count((byte)'\n');
            }

            if (count == 0)
                return null;
        }
    }

    /// <summary>
    /// Western text has its accented letters one or two at a time, and none that Windows-1252 leaves undefined. Longer runs are
    /// another script, and many runs that are valid UTF-8 are a damaged or mixed file.
    /// </summary>
    private static bool LooksWestern(Stream bytes)
    {
        bytes.Position = 0;
        List<byte> run = [];
        long western = 0;
        long foreign = 0;
        for (int next; ; )
        {
            if ((next = bytes.ReadByte()) is 0x81 or 0x8D or 0x8F or 0x90 or 0x9D)
                return false;
            if (next >= 0x80)
            {
                run.Add((byte)next);
                continue;
            }

            if (
                run is [0xC3 or 0xC2 or 0xE2, _, ..]
                && Rune.DecodeFromUtf8([.. run], out _, out _) == OperationStatus.Done
            )
                return false;
            _ =
                run.Count == 0 ? 0
                : run.Count > 3 ? foreign++
                : western++;
            run.Clear();
            if (next < 0)
                return foreign * 10 < western;
        }
    }
}
