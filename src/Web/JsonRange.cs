using System.Text.Json;
using System.Text.Json.Serialization;

namespace Sluice.Http;

/// <summary>
/// Where an array lies in a request's body. Its elements stay there until they are needed, since an object for each
/// could take a hundred times their size. The default stands for an array that was left out.
/// </summary>
[JsonConverter(typeof(Converter))]
internal readonly record struct JsonRange(int Start, int Length)
{
    private sealed class Converter : JsonConverter<JsonRange>
    {
        public override JsonRange Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
        {
            if (reader.TokenType != JsonTokenType.StartArray)
                throw new JsonException("it must be an array.");

            var start = (int)reader.TokenStartIndex;
            reader.Skip();
            return new JsonRange(start, (int)reader.BytesConsumed - start);
        }

        public override void Write(Utf8JsonWriter writer, JsonRange value, JsonSerializerOptions options) =>
            throw new NotSupportedException("Only requests have ranges.");
    }
}
