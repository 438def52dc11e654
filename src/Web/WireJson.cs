using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Sluice.Http;

/// <summary>
/// The JSON of the HTTP API and of <c>--json</c>. Names are those of C#, in camelCase. A length of time is a number of
/// milliseconds, and its name ends in <c>Ms</c>; -1 is for ever. An amount is a string, because many readers of JSON
/// would round a number.
/// </summary>
internal static class WireJson
{
    private const int MostDigits = 28;
    private const NumberStyles AmountStyle = NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint;

    public static readonly JsonSerializerOptions Options = Configure(new(JsonSerializerDefaults.Web));

    public static JsonSerializerOptions Configure(JsonSerializerOptions options)
    {
        options.NumberHandling = JsonNumberHandling.Strict;
        options.UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow;
        options.AllowDuplicateProperties = false;
        options.RespectNullableAnnotations = true;
        options.RespectRequiredConstructorParameters = true;

        options.Encoder = Jobs.JobJson.Options.Encoder;
        options.TypeInfoResolver = new DefaultJsonTypeInfoResolver { Modifiers = { NameTimes } };
        options.Converters.Add(new JsonStringEnumConverter(JsonNamingPolicy.CamelCase, allowIntegerValues: false));
        options.Converters.Add(new AmountConverter());
        options.Converters.Add(new TimeConverter());
        return options;
    }

    /// <summary>Parsing would round what has more digits than a decimal holds, so that gives null too.</summary>
    public static decimal? ParseAmount(string text)
    {
        if (text.Count(char.IsAsciiDigit) > MostDigits)
            return null;
        return decimal.TryParse(text, AmountStyle, CultureInfo.InvariantCulture, out var amount) ? amount : null;
    }

    private static void NameTimes(JsonTypeInfo type)
    {
        foreach (var property in type.Properties)
        {
            if (property.PropertyType == typeof(TimeSpan) || property.PropertyType == typeof(TimeSpan?))
                property.Name += "Ms";
        }
    }

    private sealed class AmountConverter : JsonConverter<decimal>
    {
        public override decimal Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            ParseAmount(ReadText(ref reader))
            ?? throw new JsonException("An amount is written like \"1234.50\", with a point and at most 28 digits.");

        public override void Write(Utf8JsonWriter writer, decimal value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value.ToString(CultureInfo.InvariantCulture));

        /// <summary>A number is taken as it was written, so that nothing rounds it.</summary>
        private static string ReadText(ref Utf8JsonReader reader)
        {
            if (reader.TokenType != JsonTokenType.Number)
                return reader.GetString() ?? "";

            var digits = reader.HasValueSequence ? reader.ValueSequence.ToArray() : reader.ValueSpan;
            return Encoding.UTF8.GetString(digits);
        }
    }

    private sealed class TimeConverter : JsonConverter<TimeSpan>
    {
        private const double TooManyMilliseconds = 1e14;

        public override TimeSpan Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
        {
            var milliseconds = reader.GetDouble();
            if (Math.Abs(milliseconds) >= TooManyMilliseconds)
                throw new JsonException("That is too many milliseconds.");
            return TimeSpan.FromMilliseconds(milliseconds);
        }

        public override void Write(Utf8JsonWriter writer, TimeSpan value, JsonSerializerOptions options) =>
            writer.WriteNumberValue((long)value.TotalMilliseconds);
    }
}
