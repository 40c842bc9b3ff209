// Random schemas. A shape is a schema, an arbitrary of values that mostly fit it, and its description.
import { Brand, Cause, Chunk, Duration, Effect, Exit, Graph, HashMap, HashSet, Option, Redacted, Result } from "effect"
import * as Schema from "effect/Schema"
import * as Getter from "effect/SchemaGetter"
import * as Parser from "effect/SchemaParser"
import fc from "fast-check"

/** The exports of Schema that the shapes have been made with so far. */
export const used = new Set()
const S = new Proxy(Schema, { get: (module, name) => (used.add(name), module[name]) })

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
  Duration: [S.Duration, fc.nat().map(Duration.millis)],
  Url: [S.URL, fc.constantFrom("a:b", "https://example.com/?a=1").map((href) => new URL(href))],
  UniqueSymbol: [S.UniqueSymbol(Symbol.iterator), fc.constant(Symbol.iterator)],
  TemplateParser: [S.TemplateLiteralParser(["a", S.Int]), fc.integer().map((n) => ["a", n])],
  Branded: [S.Number.pipe(S.fromBrand("Whole", Brand.check(S.isInt()))), number],
  Defect: [S.Defect(), fc.oneof(text, fc.integer())],
  AnyError: [S.ErrorInstance(), text.map((message) => new RangeError(message))],
  QueryField: [S.JsonFromUrlParamsField("a"), fc.oneof(fc.integer(), fc.string())],
  Query: [S.fromURLSearchParams(S.Struct({ a: S.String })), fc.record({ a: fc.string() })],
  Form: [S.fromFormData(S.Struct({ a: S.String })), fc.record({ a: fc.string() })]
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
/** No constructor would make an instance whose fields do not fit, so such a one says that it is forged. */
const instances = (type, value) =>
  value.map((given) => {
    try {
      return new type({ ...given })
    } catch {
      return Object.assign(Object.create(type.prototype), { ...given, isForged: true })
    }
  })
const smallIfObject = S.makeFilter((value) => typeof value !== "object" || Object.keys(value ?? {}).length < 3)

const same = { decode: Getter.passthrough(), encode: Getter.passthrough() }
const boxing = { decode: Getter.transform(([value]) => value), encode: Getter.transform((value) => [value]) }
const optionOf = (a) => fc.option(part(a)).map(Option.fromNullOr)
const field = (a) => object([["a", a]])
const maybeField = (a) => object([], [["a", a]])
const byNumber = (a) => list(a).map((items) => [...items.entries()])
const checkable = (a) => (a.schema.ast._tag === "Suspend" ? S.Union([a.schema]) : a.schema)
const each = (names, branch) => Object.fromEntries(names.split(" ").map((name) => [name, branch(name)]))

const encodedOr = (schema, value) => {
  try {
    return Schema.encodeUnknownSync(schema)(value)
  } catch {
    return value
  }
}

class Box {
  #content
  constructor(content) {
    this.#content = content
  }
  [Symbol.iterator]() {
    return [this.#content].values()
  }
}
const boxLink = ([inner]) =>
  S.link()(S.Tuple([inner]), {
    decode: Getter.transform(([content]) => new Box(content)),
    encode: Getter.transform((box) => [...box])
  })

/** Each way in which a key can be filled in or left out. A union goes by such a key if it is a tag. */
const defaults = "withDecodingDefault withDecodingDefaultKey withDecodingDefaultType withDecodingDefaultTypeKey"
const besideUntagged = (tag, a, b) => [
  S.Union([S.Struct({ _tag: tag, a: a.schema }), S.Struct({ a: a.schema, b: b.schema })]),
  fc.oneof(tagged("A", a), object(Object.entries({ a, b })))
]

const branches = Object.entries({
  ...each("UndefinedOr NullishOr", (name) => (a) => [S[name](a.schema), fc.option(a.value, { nil: undefined })]),
  ...each("NonEmptyArray UniqueArray ArrayEnsure", (name) => (a) => [S[name](a.schema), list(a)]),
  ...each("OptionFromNullOr OptionFromNullishOr OptionFromUndefinedOr", (name) => (a) => [
    S[name](a.schema),
    optionOf(a)
  ]),
  ...each("OptionFromOptional OptionFromOptionalNullOr", (name) => (a) => [
    S.Struct({ a: S[name](a.schema) }),
    fc.record({ a: optionOf(a) })
  ]),
  ...each("Redacted RedactedFromValue", (name) => (a) => [S[name](a.schema), part(a).map((v) => Redacted.make(v))]),
  ...each("toType toEncoded toCodecJson toCodecGoJson toCodecIso toCodecStringTree", (name) => (a) => [
    S[name](a.schema),
    a.value
  ]),
  ...each("annotate annotateKey annotateEncoded", (name) => (a) => [a.schema.pipe(S[name]({ title: "A" })), a.value]),
  ...each("overrideToEquivalence overrideToFormatter", (name) => (a) => [
    a.schema.pipe(S[name](() => String)),
    a.value
  ]),
  ...each("decode encode", (name) => (a) => [a.schema.pipe(S[name](same)), a.value]),
  ...each("middlewareDecoding middlewareEncoding", (name) => (a) => [a.schema.pipe(S[name]((all) => all)), a.value]),
  ...each("catchDecoding catchDecodingWithContext catchEncodingWithContext", (name) => (a) => [
    S.Struct({ a: S.optionalKey(a.schema).pipe(S[name](() => Effect.succeedNone)) }),
    maybeField(a)
  ]),
  ...each(defaults, (name) => (a, b) => {
    const tag = S.Literal("A").pipe(S[name](Effect.succeed("A"), { encodingStrategy: "omit" }))
    return besideUntagged(tag, a, b)
  }),
  OmittedTag: (a, b) => besideUntagged(S.tagDefaultOmit("A"), a, b),
  Tag: (a, b) => besideUntagged(S.tag("A"), a, b),
  ConstructorDefault: (a, b) =>
    besideUntagged(S.Literal("A").pipe(S.withConstructorDefault(Effect.succeed("A"))), a, b),
  SuspendedOmittedTag: (a, b) => {
    const [union, value] = besideUntagged(S.tagDefaultOmit("A"), a, b)
    return [S.Union([S.suspend(() => union.members[0]), S.Union([union.members[0], S.Null]), union.members[1]]), value]
  },
  Keys: (a) => [
    S.Struct({
      a: S.requiredKey(S.optionalKey(S.readonlyKey(S.mutableKey(a.schema)))),
      b: S.required(S.optional(a.schema))
    }),
    object(Object.entries({ a, b: a }))
  ],
  Mutable: (a) => [S.mutable(S.Array(a.schema)), list(a)],
  FromSingle: (a) => [S.toCodecArrayFromSingle(S.toCodecStringTree(S.Array(a.schema))), list(a)],
  Brand: (a) => [a.schema.pipe(S.brand("A")), a.value],
  Refined: (a) => [checkable(a).pipe(S.refine((value) => value !== 1)), a.value],
  CheckedByPipe: (a) => [checkable(a).pipe(S.check(S.makeFilterGroup([smallIfObject]))), a.value],
  DecodedTo: (a) => [S.Tuple([S.toEncoded(a.schema)]).pipe(S.decodeTo(a.schema, boxing)), a.value],
  EncodedTo: (a) => [S.toType(a.schema).pipe(S.encodeTo(S.Tuple([a.schema]), boxing)), a.value],
  OwnIso: (a) => [a.schema.pipe(S.overrideToCodecIso(S.Unknown, same)), a.value],
  JsonString: (a) => [S.fromJsonString(S.toCodecJson(a.schema)), a.value],
  Assigned: (a, b) => [
    S.Struct({ a: a.schema }).pipe(S.fieldsAssign({ b: b.schema })),
    object(Object.entries({ a, b }))
  ],
  Extended: (a) => [
    S.Struct({ a: a.schema }).pipe(S.extendTo({ b: S.Number }, { b: () => Option.some(1) })),
    object(Object.entries({ a, b: { value: fc.constant(1) } }))
  ],
  StructWithRest: (a) => [S.StructWithRest(S.Struct({ a: a.schema }), [S.Record(S.String, a.schema)]), field(a)],
  ByTags: (a, b) => [
    S.TaggedUnion({ A: { a: a.schema }, B: { a: b.schema } }),
    fc.oneof(tagged("A", a), tagged("B", b))
  ],
  ToTagged: (a) => [S.Union([S.TaggedStruct("A", { a: a.schema })]).pipe(S.toTaggedUnion("_tag")), tagged("A", a)],
  Opaque: (a) => [class Hidden extends S.Opaque()(S.Struct({ a: a.schema })) {}, field(a)],
  Errors: (a, b) => {
    class A extends S.TaggedError()("A", { a: a.schema }) {}
    class B extends S.Error("B")({ a: b.schema }) {}
    return [S.Union([A, B]), fc.oneof(instances(A, tagged("A", a)), instances(B, field(b)))]
  },
  Declared: () => [
    S.declare((value) => value instanceof Box, { toCodec: () => boxLink([S.BigInt]) }),
    bigint.map((content) => new Box(content))
  ],
  DeclaredGeneric: (a) => {
    const run =
      ([inner]) =>
      (box, _, options) =>
        Effect.map(
          Parser.decodeUnknownEffect(S.Tuple([inner]))(box instanceof Box ? [...box] : null, options),
          ([content]) => new Box(content)
        )
    return [S.declareConstructor()([a.schema], run, { toCodec: boxLink }), part(a).map((content) => new Box(content))]
  },
  Set: (a) => [S.ReadonlySet(a.schema), list(a).map((items) => new Set(items))],
  MapByValue: (a) => [S.ReadonlyMap(a.schema, S.Number), list(a).map((keys) => new Map(keys.map((key) => [key, 1])))],
  Chunk: (a) => [S.Chunk(a.schema), list(a).map(Chunk.fromIterable)],
  HashMap: (a) => [S.HashMap(S.Number, a.schema), byNumber(a).map(HashMap.fromIterable)],
  HashSet: (a) => [S.HashSet(a.schema), a.value.map((value) => HashSet.make(value))],
  Result: (a, b) => [S.Result(a.schema, b.schema), fc.oneof(part(a).map(Result.succeed), part(b).map(Result.fail))],
  Exit: (a, b) => [S.Exit(a.schema, b.schema, S.String), fc.oneof(part(a).map(Exit.succeed), part(b).map(Exit.fail))],
  Cause: (a, b) => [S.Cause(a.schema, b.schema), fc.oneof(part(a).map(Cause.fail), part(b).map(Cause.die))],
  Reason: (a) => [S.CauseReason(a.schema, S.String), part(a).map(Cause.makeFailReason)],
  Tree: (a) => [S.Tree(a.schema), fc.oneof(a.value, list(a), field(a))],
  Graph: (a) => [
    S.Graph("directed", a.schema, S.Number),
    a.value.map((node) => Graph.directed((graph) => void Graph.addNode(graph, node)))
  ],
  // The values of a flipped schema are those that it encodes to.
  Flip: (a) => [S.flip(a.schema), a.value.map((value) => encodedOr(a.schema, value))],
  FlippedClass: (a) => {
    class Made extends S.Class("Made")({ a: a.schema }) {}
    return [S.flip(Made), a.value.map((value) => ({ a: encodedOr(a.schema, value) }))]
  },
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

/** Makes every branch once, so that `used` is complete. */
export const useEveryBranch = () => branches.forEach(([, make]) => make(leaves[0], leaves[1], ["a", "b"]))

/** Some combinators refuse some schemas, as they are made. The first part then stands in. */
const made = (make, a, b, names) => {
  try {
    return make(a, b, names)
  } catch {
    return [a.schema, a.value]
  }
}

const shapeOf = (depth) => {
  const leaf = fc.constantFrom(...leaves)
  if (depth === 0) return leaf
  const inner = shapeOf(depth - 1)
  const branch = fc
    .tuple(fc.constantFrom(...branches), inner, inner, fc.uniqueArray(name, { minLength: 2, maxLength: 2 }))
    .map(([[label, make], a, b, names]) => {
      const [schema, value] = made(make, a, b, names)
      const parts = [a.label, b.label, JSON.stringify(names)].slice(0, make.length)
      return { label: `${label}(${parts.join(", ")})`, schema, value }
    })
  return fc.oneof({ arbitrary: leaf, weight: 1 }, { arbitrary: branch, weight: 4 })
}

/** A schema with some values, right and wrong. */
export const samples = fc.oneof(shapeOf(1), shapeOf(2), shapeOf(3)).chain((shape) =>
  fc.array(part(shape), { minLength: 6, maxLength: 6 }).map((values) => ({
    label: shape.label,
    schema: shape.schema,
    values,
    [fc.toStringMethod]: () => `${shape.label} with ${fc.stringify(values)}`
  }))
)
