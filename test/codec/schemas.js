// Random schemas. A shape is a schema, an arbitrary of values that mostly fit it, and its description.
import { Duration, Effect, Option, Schema as S } from "effect"
import fc from "fast-check"

const unit = fc.constantFrom("a", "Z", "0", "é", "ÿ", "\0", "ж", "語", "😀", "\ud800", "\udfff", "\ufeff")
export const text = fc.oneof(
  fc.string({ maxLength: 6 }),
  fc.string({ unit, maxLength: 40, size: "max" }),
  fc.tuple(fc.constantFrom(23, 31, 127, 300, 5000), unit).map(([length, last]) => "x".repeat(length) + last)
)
const number = fc.oneof(fc.integer(), fc.double(), fc.constantFrom(0, -0, Number.NaN, -(2 ** 31), 2 ** 31, 1, 2))
const bigint = fc.oneof(fc.bigInt(), fc.constantFrom(0n, 2n ** 63n, -(2n ** 63n), -(2n ** 63n) - 1n))
const bytes = fc
  .tuple(fc.uint8Array(), fc.constantFrom(0, 700), fc.nat(1))
  .map(([start, more, skip]) => Uint8Array.from([...start, ...Array(more).fill(7)]).subarray(skip))
const name = fc.constantFrom("a", "b", "c", "0", "7", "", "__proto__", "toString", "length", '"]);\n`${x}\\\u2028')

export const anything = fc.oneof(
  fc.constantFrom(undefined, null, true, 0, -0, 1, "", "a", 1n, Symbol.iterator),
  fc.anything({ key: name, maxDepth: 2, withBigInt: true, withDate: true, withTypedArray: true }),
  fc.anything({ key: name, maxDepth: 1, withMap: true, withSparseArray: true, withNullPrototype: true })
)

const throwing = S.makeFilter((n) => {
  if (n === 1) throw new Error("no ones")
  return true
})
const many = Array.from({ length: 300 }, (_, at) => at)

const leaves = Object.entries({
  String: [S.String, text],
  Number: [S.Number, number],
  Boolean: [S.Boolean, fc.boolean()],
  BigInt: [S.BigInt, bigint],
  Null: [S.Null, fc.constant(null)],
  Undefined: [S.Undefined, fc.constant(undefined)],
  Void: [S.Void, anything],
  Unknown: [S.Unknown, anything],
  EmptyStruct: [S.Struct({}), anything],
  Literals: [S.Literals(["a", 0, 1n, true]), fc.constantFrom("a", 0, -0, 1n, true)],
  ManyLiterals: [S.Literals(many), fc.constantFrom(-0, 0, 1, 254, 299)],
  Enum: [S.Enum({ A: "a", B: 1 }), fc.constantFrom("a", 1)],
  Template: [S.TemplateLiteral(["a", S.Number]), fc.constantFrom("a1", "a-2.5", "a")],
  Int: [S.Int, fc.oneof(fc.integer(), fc.integer(), number)],
  Grouped: [S.String.check(S.isMinLength(1).and(S.isMaxLength(200))), text],
  Throwing: [S.Number.check(throwing), number],
  Date: [S.Date, fc.date()],
  Uint8Array: [S.Uint8Array, bytes],
  Float64Array: [S.instanceOf(Float64Array), fc.float64Array()],
  Symbol: [S.Symbol, fc.constantFrom(Symbol.for("a"), Symbol.for(""), Symbol.iterator)],
  FiniteFromString: [S.FiniteFromString, number],
  DateFromMillis: [S.DateFromMillis, fc.date()],
  Trim: [S.Trim, fc.constantFrom("a", "b c", " a")],
  Duration: [S.Duration, fc.nat().map(Duration.millis)]
}).map(([label, [schema, value]]) => ({ label, schema, value }))

/** Now and then, something else in place of a part. */
const part = (shape) => fc.oneof({ arbitrary: shape.value, weight: 24 }, { arbitrary: anything, weight: 1 })
const list = (shape) => fc.array(part(shape), { maxLength: 3 })

/** The ways in which an object can have these properties, and others beside them. */
const objectOf = (entries) =>
  fc.tuple(entries, fc.nat(11)).map(([given, way]) => {
    const plain = Object.fromEntries(given)
    if (way === 0) return Object.create(plain)
    if (way === 1) return Object.assign(Object.create(null), plain)
    if (way === 2) return Object.fromEntries([["excess", 1], ...given.toReversed()])
    if (way === 3) return Object.fromEntries(given.slice(1))
    if (way > 5) return plain
    const getters = given.map(([key, value]) => [key, { get: () => value, enumerable: way === 4 }])
    return Object.defineProperties({}, Object.fromEntries(getters))
  })

const object = (required, optional = []) => {
  const entry = ([key, shape]) => part(shape).map((value) => [key, value])
  const entries = fc.tuple(...required.map(entry), ...optional.map((each) => fc.option(entry(each), { freq: 2 })))
  return objectOf(entries.map((all) => all.filter((each) => each !== null)))
}
const fields = (a, b) => ({ a: a.schema, b: S.optionalKey(b.schema), c: S.optional(b.schema) })
const fieldValues = (a, b) => object([["a", a]], Object.entries({ b, c: b }))
const tagged = (tag, a) => object(Object.entries({ a, _tag: { value: fc.constant(tag) } }))
const dictionary = (a) => objectOf(fc.array(fc.tuple(name, part(a)), { maxLength: 3 }))
const instances = (type, value) => value.map((given) => Object.assign(Object.create(type.prototype), { ...given }))
const smallIfObject = S.makeFilter((value) => typeof value !== "object" || Object.keys(value ?? {}).length < 3)

const branches = Object.entries({
  Struct: (a, b) => [S.Struct(fields(a, b)), fieldValues(a, b)],
  OddNames: (a, b, [x, y]) => [S.Struct({ [x]: a.schema, [y]: S.optionalKey(b.schema) }), object([[x, a]], [[y, b]])],
  OddRequired: (a, b, [x, y]) => [
    S.Struct({ [x]: S.optionalKey(a.schema), [y]: b.schema }),
    object([[y, b]], [[x, a]])
  ],
  Renamed: (a, b) => [S.Struct(fields(a, b)).pipe(S.encodeKeys({ a: "z" })), fieldValues(a, b)],
  Default: (a) => [
    S.Struct({ a: a.schema, b: S.Number.pipe(S.withDecodingDefaultKey(Effect.succeed(1))) }),
    object([["a", a]], [["b", { value: number }]])
  ],
  OptionalAsOption: (a) => [
    S.Struct({ a: S.OptionFromOptionalKey(a.schema) }),
    fc.option(part(a)).map((value) => ({ a: Option.fromNullOr(value) }))
  ],
  Caught: (a) => [a.schema.pipe(S.catchEncoding(() => Effect.succeedNone)), part(a)],
  Array: (a) => [S.Array(a.schema), fc.oneof(list(a), list(a), fc.sparseArray(a.value, { maxLength: 3 }))],
  Twice: (a) => [S.Array(a.schema), a.value.map((value) => [value, value])],
  Tuple: (a, b) => [
    S.Tuple([a.schema, S.optionalKey(b.schema)]),
    fc.tuple(part(a), list(b)).map(([first, more]) => [first, ...more])
  ],
  TupleWithRest: (a, b) => [
    S.TupleWithRest(S.Tuple([a.schema]), [b.schema, a.schema]),
    fc.tuple(part(a), list(b), part(a)).map(([first, middle, last]) => [first, ...middle, last])
  ],
  Record: (a) => [S.Record(S.String, a.schema), dictionary(a)],
  CheckedKeys: (a) => [S.Record(S.String.check(S.isMaxLength(1)), a.schema), dictionary(a)],
  NumberKeys: (a) => [S.Record(S.Number, a.schema), dictionary(a)],
  Union: (a, b) => [S.Union([a.schema, b.schema]), fc.oneof(a.value, b.value)],
  OneOf: (a, b) => [S.Union([a.schema, b.schema], { mode: "oneOf" }), fc.oneof(a.value, b.value)],
  Overlapping: (a, b) => [
    S.Union([S.Struct({ a: S.optionalKey(a.schema) }), S.Struct({ b: b.schema })]),
    object(Object.entries({ a: { value: fc.oneof(a.value, anything) }, b }))
  ],
  TaggedUnion: (a, b) => [
    S.Union([S.Struct({ a: a.schema, _tag: S.Literal("A") }), S.TaggedStruct("B", { a: b.schema })]),
    fc.oneof(tagged("A", a), tagged("B", b))
  ],
  NullOr: (a) => [S.NullOr(a.schema), fc.option(a.value)],
  Class: (a, b) => {
    class Made extends S.Class("Made")(fields(a, b)) {}
    return [Made, instances(Made, fieldValues(a, b))]
  },
  Classes: (a, b) => {
    class A extends S.TaggedClass()("A", { a: a.schema }) {}
    class B extends S.TaggedClass()("B", { a: b.schema }) {}
    return [S.Union([A, B]), fc.oneof(instances(A, tagged("A", a)), instances(B, tagged("B", b)))]
  },
  Option: (a) => [S.Option(a.schema), fc.option(part(a)).map(Option.fromNullOr)],
  Map: (a) => [S.ReadonlyMap(S.Number, a.schema), list(a).map((items) => new Map(items.entries()))],
  Checked: (a) => [a.schema.ast._tag === "Suspend" ? a.schema : a.schema.check(smallIfObject), a.value],
  Flipped: (a) => [S.flip(S.Array(S.toType(a.schema)).check(smallIfObject)), list(a)],
  Recursive: (a) => {
    const schema = S.Struct({ head: a.schema, tail: S.NullOr(S.suspend(() => schema)) })
    return [schema, list(a).map((items) => items.reduce((tail, head) => ({ head, tail }), null))]
  }
})

const shapeOf = (depth) => {
  const leaf = fc.constantFrom(...leaves)
  if (depth === 0) return leaf
  const inner = shapeOf(depth - 1)
  const branch = fc
    .tuple(fc.constantFrom(...branches), inner, inner, fc.uniqueArray(name, { minLength: 2, maxLength: 2 }))
    .map(([[label, make], a, b, names]) => {
      const [schema, value] = make(a, b, names)
      const parts = [a.label, b.label, JSON.stringify(names)].slice(0, make.length)
      return { label: `${label}(${parts.join(", ")})`, schema, value }
    })
  return fc.oneof({ arbitrary: leaf, weight: 1 }, { arbitrary: branch, weight: 4 })
}

/** A schema with some values, right and wrong. */
export const samples = fc.oneof(shapeOf(1), shapeOf(2), shapeOf(3)).chain((shape) =>
  fc.array(part(shape), { minLength: 6, maxLength: 6 }).map((values) => ({
    schema: shape.schema,
    values,
    [fc.toStringMethod]: () => `${shape.label} with ${fc.stringify(values)}`
  }))
)
