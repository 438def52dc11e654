using System.Runtime.InteropServices;
using System.Text.Json;
using Sluice.Jobs;

namespace Sluice.Http;

/// <summary>Finds a name that one object has twice, with eight bytes of memory for each name.</summary>
internal static class DuplicateFields
{
    /// <returns>Null if there is none, at any depth.</returns>
    public static string? Find(RawJson value)
    {
        if (!value.IsObject && !value.IsArray)
            return null;

        // The names of the objects that are open, and where each object's begin.
        List<(int Hash, int Position)> names = [];
        Stack<int> firsts = [];

        var reader = new Utf8JsonReader(value.Bytes);
        while (reader.Read())
        {
            if (reader.TokenType == JsonTokenType.StartObject)
            {
                firsts.Push(names.Count);
            }
            else if (reader.TokenType == JsonTokenType.PropertyName)
            {
                var position = (int)reader.TokenStartIndex;
                names.Add((value.At(position).Text().GetHashCode(StringComparison.Ordinal), position));
            }
            else if (reader.TokenType == JsonTokenType.EndObject)
            {
                var first = firsts.Pop();
                if (FindAmong(CollectionsMarshal.AsSpan(names)[first..], value) is { } twice)
                    return twice;
                CollectionsMarshal.SetCount(names, first);
            }
        }

        return null;
    }

    private static string? FindAmong(Span<(int Hash, int Position)> names, RawJson value)
    {
        names.Sort();
        for (var i = 0; i < names.Length; i++)
        {
            for (var j = i + 1; j < names.Length && names[j].Hash == names[i].Hash; j++)
            {
                var name = value.At(names[i].Position).Text();
                if (name == value.At(names[j].Position).Text())
                    return name;
            }
        }

        return null;
    }
}
