/** Links for those of Effect's own declarations whose JSON form loses a part of the value. */
import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { decodeThrown, encodeThrown, type Thrown } from "../../util/thrown.ts"

const link = <Value, Encoded>(
  to: Schema.Codec<Encoded>,
  encode: (value: Value) => Encoded,
  decode: (encoded: Encoded) => Value
): AST.Link => new AST.Link(to.ast, SchemaTransformation.transform({ encode, decode }))

/** A name, or an offset in milliseconds. As text, an offset loses its seconds. */
const zoneSchema = () => Schema.Union([Schema.String, Schema.Number])

const encodeZone = (zone: DateTime.TimeZone) => (DateTime.isTimeZoneNamed(zone) ? zone.id : zone.offset)

const decodeZone = (zone: string | number): DateTime.TimeZone =>
  typeof zone === "string" ? DateTime.zoneMakeNamedUnsafe(zone) : DateTime.zoneMakeOffset(zone)

/** Keeps a built-in class and the error's own fields, and leaves out what the schema's options do. */
const encodeError = (error: Error, options: Schema.ErrorOptions | null): unknown => {
  const thrown = encodeThrown(error)
  if (thrown._tag !== "Error") return thrown
  const isKept = ([key]: readonly [string, Thrown]) =>
    key === "stack" ? options?.includeStack : key !== "cause" || !options?.excludeCause
  return { ...thrown, hidden: thrown.hidden.filter(isKept), fields: thrown.fields.filter(isKept) }
}

/** Takes a declaration's `representation`. */
export const exactLink = (id: unknown, payload: unknown): AST.Link | undefined => {
  switch (id) {
    case "effect/schema/BigDecimal":
      return link(
        Schema.Struct({ value: Schema.BigInt, scale: Schema.Int }),
        ({ scale, value }: BigDecimal.BigDecimal) => ({ value, scale }),
        ({ scale, value }) => BigDecimal.make(value, scale)
      )
    case "effect/schema/TimeZone":
      return link(zoneSchema(), encodeZone, decodeZone)
    case "effect/schema/DateTimeZoned":
      return link(
        Schema.Struct({ millis: Schema.Number, zone: zoneSchema() }),
        (time: DateTime.Zoned) => ({ millis: DateTime.toEpochMillis(time), zone: encodeZone(time.zone) }),
        ({ millis, zone }) => DateTime.makeZonedUnsafe(millis, { timeZone: decodeZone(zone) })
      )
    case "effect/schema/Error":
      return link(
        Schema.Unknown,
        (error: Error) => encodeError(error, payload as Schema.ErrorOptions | null),
        (thrown) => decodeThrown(thrown as Thrown) as Error
      )
    default:
      return undefined
  }
}
