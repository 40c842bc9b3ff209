/** Encoded forms for those of Effect's own declarations whose JSON form loses a part of the value. */
import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { classOf, defineField, errorProperties, makeError } from "../../util/classes.ts"

const step = <Value, Encoded>(
  to: Schema.Codec<Encoded>,
  encode: (value: Value) => Encoded,
  decode: (encoded: Encoded) => Value
): AST.Link => new AST.Link(to.ast, SchemaTransformation.transform({ encode, decode }))

/** A name, or an offset in milliseconds. As text, an offset loses its seconds. */
const zoneSchema = () => Schema.Union([Schema.String, Schema.Number])

const encodeZone = (zone: DateTime.TimeZone) => (DateTime.isTimeZoneNamed(zone) ? zone.id : zone.offset)

const decodeZone = (zone: string | number): DateTime.TimeZone =>
  typeof zone === "string" ? DateTime.zoneMakeNamedUnsafe(zone) : DateTime.zoneMakeOffset(zone)

/** Leaves out what the schema's options do. A copy would lose the private fields that a user's class may have. */
const trimmed = (error: Error, options: Schema.ErrorOptions | null): Error => {
  const dropsCause = options?.excludeCause === true && "cause" in error
  if (classOf(error) === undefined && !dropsCause) return error
  const blank = makeError(classOf(error) ?? "Error", error.message, error.name)
  const copy: Error = Object.setPrototypeOf(blank, Object.getPrototypeOf(error))
  for (const { isEnumerable, key, value } of errorProperties(error)) {
    // Effect's errors keep their cause a second time, under a symbol.
    if (key === "stack" ? !options?.includeStack : dropsCause && (key === "cause" || typeof key === "symbol")) continue
    defineField(copy, key, value === error ? copy : value, isEnumerable)
  }
  return copy
}

/** Whether this is one of Effect's encodings as text that lose a scale, or the seconds of an offset and so the instant. */
export const isInexactText = (encoding: AST.Encoding): boolean =>
  encoding.length === 1 &&
  [Schema.BigDecimalFromString, Schema.TimeZoneFromString, Schema.DateTimeZonedFromString].some(
    ({ ast }) => ast.encoding?.[0].transformation === encoding[0].transformation
  )

/** Takes a declaration's `representation`, and its type parameters. */
export const exactForm = (id: unknown, payload: unknown, [inner]: ReadonlyArray<Schema.Top>): AST.Link | undefined => {
  switch (id) {
    case "effect/schema/Redacted":
      // With options, the schema fixes the label, or forbids encoding.
      if (payload !== null) return undefined
      return step(
        Schema.Struct({ value: inner as Schema.Codec<unknown>, label: Schema.UndefinedOr(Schema.String) }),
        (secret: Redacted.Redacted<unknown>) => ({ value: Redacted.value(secret), label: secret.label }),
        ({ label, value }) => Redacted.make(value, { label })
      )
    case "effect/schema/BigDecimal":
      return step(
        Schema.Struct({ value: Schema.BigInt, scale: Schema.Int }),
        ({ scale, value }: BigDecimal.BigDecimal) => ({ value, scale }),
        ({ scale, value }) => BigDecimal.make(value, scale)
      )
    case "effect/schema/TimeZone":
      return step(zoneSchema(), encodeZone, decodeZone)
    case "effect/schema/DateTimeZoned":
      return step(
        Schema.Struct({ millis: Schema.Number, zone: zoneSchema() }),
        (time: DateTime.Zoned) => ({ millis: DateTime.toEpochMillis(time), zone: encodeZone(time.zone) }),
        ({ millis, zone }) => DateTime.makeZonedUnsafe(millis, { timeZone: decodeZone(zone) })
      )
    case "effect/schema/Error":
      return step(
        Schema.Unknown,
        (error: Error) => trimmed(error, payload as Schema.ErrorOptions | null),
        (error) => error as Error
      )
    default:
      return undefined
  }
}

/** A `Map` or a `Set`. It travels as `{ [key]: items }`, which gives a bad item the path that Schema gives it. */
export interface Collection {
  readonly type: new (items?: never) => Iterable<unknown>
  readonly key: string
  item(parameters: ReadonlyArray<Schema.Top>): Schema.Top
  add(collection: never, item: never): void
}

export const collections: { readonly [id: string]: Collection | undefined } = {
  "effect/schema/ReadonlyMap": {
    type: Map,
    key: "entries",
    item: (parameters) => Schema.Tuple(parameters),
    add: (map: Map<never, never>, [key, value]: [never, never]) => map.set(key, value)
  },
  "effect/schema/ReadonlySet": {
    type: Set,
    key: "values",
    item: ([value]) => value!,
    add: (set: Set<never>, value) => set.add(value)
  }
}

const ofCollections = new WeakMap<object, Collection>()

export const collectionForm = (collection: Collection, parameters: ReadonlyArray<Schema.Top>): AST.Link => {
  const { item, key, type } = collection
  const form = step(
    Schema.Struct({ [key]: Schema.Array(item(parameters) as Schema.Codec<unknown>) }),
    (value: Iterable<unknown>) => ({ [key]: [...value] }),
    (encoded) => new type(encoded[key] as never)
  )
  ofCollections.set(form.transformation, collection)
  return form
}

/** The collection, if this encoding is only what `collectionForm` gave. */
export const collectionIn = (encoding: AST.Encoding): Collection | undefined =>
  encoding.length === 1 ? ofCollections.get(encoding[0].transformation) : undefined
