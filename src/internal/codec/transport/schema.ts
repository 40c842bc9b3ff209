/**
 * Derives, from any schema, one whose encoded side can cross to a worker with no schema.
 *
 * Plain encoding leaves class instances such as `Option` and `URL` in place, and the JSON codec turns bytes into text.
 * This adds a step of encoding, which Schema calls a `Link`, only for what could not cross as it is. It leaves numbers,
 * bigints, dates and binary data alone.
 */
import { identity } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { collectionForm, collectionIn, collections, exactForm, isInexactText } from "./exactForms.ts"

/** The keys of the envelope that says which member of a union a value is. */
const MEMBER = "~member"
const VALUE = "~value"
/** The key, beside `VALUE`, of an object's properties whose keys are symbols. */
const SYMBOLS = "~symbols"
/** The key, beside `VALUE`, of the properties that only an index signature describes. */
const REST = "~rest"

/** A path in an encoded value, less the envelopes that its sender never saw. */
export const withoutEnvelopes = (path: ReadonlyArray<PropertyKey>): ReadonlyArray<PropertyKey> =>
  (path.includes(SYMBOLS) ? path.slice(0, path.indexOf(SYMBOLS)) : path).filter((key) => key !== VALUE && key !== REST)

const sentAsTheyAre = new Set(["Uint8Array", "Date", "RegExp", "File"].map((name) => `effect/schema/${name}`))

const changed = <A extends AST.AST>(ast: A, changes: Partial<A>): A =>
  Object.assign(Object.create(Object.getPrototypeOf(ast)), ast, changes)

/** Gives the same list if `f` changes nothing in it. */
const mapOrSame = <A>(items: ReadonlyArray<A>, f: (item: A) => A): ReadonlyArray<A> => {
  const mapped = items.map((item) => f(item))
  return mapped.every((item, index) => item === items[index]) ? items : mapped
}

export const mapEncodedEnd = (ast: AST.AST, encoding: AST.Encoding, f: (to: AST.AST) => AST.AST): AST.AST => {
  const last = encoding.at(-1)!
  const to = f(last.to)
  if (to === last.to) return ast
  const steps = [...encoding.slice(0, -1), new AST.Link(to, last.transformation)]
  return changed(ast, { encoding: steps as unknown as AST.Encoding })
}

/** Gives a node its first step. An optional key must be optional at the far end of the step too. */
const withStep = (ast: AST.AST, step: AST.Link): AST.AST => {
  const context = ast.context && new AST.Context(ast.context.isOptional, ast.context.isMutable)
  const keyed = (to: AST.AST): AST.AST => {
    const inner = to.encoding === undefined ? to : mapEncodedEnd(to, to.encoding, keyed)
    return changed(inner, { context })
  }
  return changed(ast, { encoding: [new AST.Link(context ? keyed(step.to) : step.to, step.transformation)] })
}

const via = (to: AST.AST, encode: (value: never) => unknown, decode: (encoded: never) => unknown): AST.Link =>
  new AST.Link(to, SchemaTransformation.transform<unknown, unknown>({ encode, decode } as never))

/** The step by which a declaration gives its values as data, if it has one. */
const stepOf = (ast: AST.Declaration): AST.Link | undefined => {
  const { representation, toCodec, toCodecJson } = ast.annotations ?? {}
  const { id = "", payload } = (representation ?? {}) as { readonly id?: string; readonly payload?: unknown }
  if (sentAsTheyAre.has(id)) return undefined
  const parameters = ast.typeParameters.map((parameter) => Schema.make<Schema.Top>(parameter))
  const getStep = toCodec ?? toCodecJson
  const step: AST.Link | undefined =
    (toCodec === undefined ? exactForm(id, payload, parameters) : undefined) ??
    (Predicate.isFunction(getStep) ? getStep(parameters) : undefined)
  const collection = step?.to._tag === "Arrays" ? collections[id] : undefined
  return collection === undefined ? step : collectionForm(collection, parameters)
}

const declaration = (ast: AST.Declaration): AST.AST => {
  const step = stepOf(ast)
  if (step === undefined) return ast
  // The step encodes the type parameters, so the declaration itself only checks them. A collection's step checks them too.
  const check = collectionIn([step]) === undefined ? AST.toType : () => AST.unknown
  const checked = changed(ast, { typeParameters: ast.typeParameters.map((parameter) => check(parameter)) })
  return withStep(checked, new AST.Link(transportAst(step.to), step.transformation))
}

/** The encoded form of a value of a union's member, where that travels with its position. */
export const envelope = (position: number, value: unknown): object => ({ [MEMBER]: position, [VALUE]: value })

const bareMembers = new WeakMap<AST.AST, AST.AST>()

/** A union's member as it was before it was given an envelope, if it was. */
export const withoutEnvelope = (member: AST.AST): AST.AST => bareMembers.get(member) ?? member

/** A `URL` and a string are both strings once encoded, so members that are transformed travel with their position. */
const union = (ast: AST.Union): AST.AST => {
  const types = ast.types.map(transportAst)
  if (types.every((member) => AST.toEncoded(member) === member)) return ast
  const enveloped = types.map((member, position) => {
    const step = via(
      Schema.Struct({ [MEMBER]: Schema.Literal(position), [VALUE]: Schema.Unknown }).ast,
      (value) => envelope(position, value),
      (encoded) => encoded[VALUE]
    )
    const wrapped = atEncodedEnd(member, step)
    bareMembers.set(wrapped, member)
    return wrapped
  })
  return changed(ast, { types: enveloped })
}

const atEncodedEnd = (ast: AST.AST, step: AST.Link): AST.AST =>
  changed(ast, { encoding: [...(ast.encoding ?? []), step] as unknown as AST.Encoding })

const UNREGISTERED = "Expected a symbol from Symbol.for, as no other can be sent"

const admitsSymbols = (key: AST.AST): boolean =>
  key._tag === "Symbol" || (key._tag === "Union" && key.types.some(admitsSymbols))

/** Symbol keys are no part of an object's data, so they travel as a list: by position if the schema names them, or else by name. */
const withSymbolKeys = (ast: AST.Objects): AST.AST => {
  const known = ast.propertySignatures.map(({ name }) => name).filter(Predicate.isSymbol)
  if (known.length === 0 && !ast.indexSignatures.some(({ parameter }) => admitsSymbols(parameter))) return ast
  const entry = Schema.Struct({
    key: Schema.Union([Schema.Number, Schema.String]).annotate({ message: UNREGISTERED }),
    value: Schema.Unknown
  })
  const carrier = Schema.Struct({ [VALUE]: Schema.Unknown, [SYMBOLS]: Schema.Array(entry) })
  const encode = (object: Record<PropertyKey, unknown>) => ({
    [VALUE]: object,
    [SYMBOLS]: Object.getOwnPropertySymbols(object).map((symbol) => ({
      key: known.includes(symbol) ? known.indexOf(symbol) : Symbol.keyFor(symbol),
      value: object[symbol]
    }))
  })
  const decode = (encoded: typeof carrier.Type) => ({
    ...(encoded[VALUE] as object),
    ...Object.fromEntries(
      encoded[SYMBOLS].map(({ key, value }) => [typeof key === "number" ? known[key] : Symbol.for(key), value])
    )
  })
  return withStep(ast, via(carrier.ast, encode, decode))
}

/** An index signature checks the named properties too, and would refuse the form that they travel in. So they travel apart. */
const withRestApart = (ast: AST.Objects): AST.AST => {
  const { indexSignatures, propertySignatures } = AST.toEncoded(ast) as AST.Objects
  const carrier = Schema.Struct({
    [VALUE]: Schema.make(new AST.Objects(propertySignatures, [])),
    [REST]: Schema.make(new AST.Objects([], indexSignatures))
  })
  const encode = (object: Record<PropertyKey, unknown>) => {
    const rest = { ...object }
    for (const { name } of propertySignatures) delete rest[name]
    return { [VALUE]: object, [REST]: rest }
  }
  const decode = (encoded: Record<string, object>) => ({ ...encoded[VALUE], ...encoded[REST] })
  return withStep(ast, via(transportAst(carrier.ast), encode, decode))
}

/** Lets Schema encode a value whole, and derives a form for what that gives. */
const viaEncodedSide = (ast: AST.AST): AST.AST =>
  withStep(ast, new AST.Link(transportAst(AST.toEncoded(ast)), SchemaTransformation.passthrough()))

/** A struct with no fields keeps any value whole, so a class that has none would hand over its very instance. */
const fieldsOfClass = (ast: AST.AST): AST.AST =>
  ast._tag === "Objects" && !ast.encoding && ast.propertySignatures.length + ast.indexSignatures.length === 0
    ? withStep(
        ast,
        via(AST.unknown, (value) => (Predicate.isObject(value) ? { ...(value as object) } : value), identity)
      )
    : transportAst(ast)

const handsOverAsItIs = ({ transformation }: AST.Link): boolean =>
  transformation._tag === "Transformation" && transformation.encode._tag === "Passthrough"

/** A flipped class encodes to an instance, whose fields are encoded already. */
const isFlippedClass = ({ to, transformation }: AST.Link): boolean => {
  const own = to._tag === "Declaration" && to.encoding === undefined ? stepOf(to)?.transformation : undefined
  return own?._tag === "Transformation" && own.decode === transformation.encode
}

const derive = (ast: AST.AST): AST.AST => {
  if (ast.encoding !== undefined) {
    if (isInexactText(ast.encoding)) return transportAst(AST.toType(ast))
    if (isFlippedClass(ast.encoding.at(-1)!)) return mapEncodedEnd(ast, ast.encoding, viaEncodedSide)
    const isClass = ast._tag === "Declaration" && handsOverAsItIs(ast.encoding.at(-1)!)
    return mapEncodedEnd(ast, ast.encoding, isClass ? fieldsOfClass : transportAst)
  }
  // Checks of the encoded side, as a flipped schema has, must see that side and not the form that it travels in.
  if ("encodingChecks" in ast && ast.encodingChecks !== undefined) return viaEncodedSide(ast)
  switch (ast._tag) {
    case "Declaration":
      return declaration(ast)
    case "Union":
      return union(ast)
    case "Symbol":
      return withStep(ast, via(Schema.String.annotate({ message: UNREGISTERED }).ast, Symbol.keyFor, Symbol.for))
    case "UniqueSymbol":
      return withStep(
        ast,
        via(
          Schema.Null.ast,
          () => null,
          () => ast.symbol
        )
      )
    case "Suspend":
      return new AST.Suspend(() => transportAst(ast.thunk()), ast.annotations, undefined, undefined, ast.context)
    case "Arrays": {
      const elements = mapOrSame(ast.elements, transportAst)
      const rest = mapOrSame(ast.rest, transportAst)
      return elements === ast.elements && rest === ast.rest ? ast : changed(ast, { elements, rest })
    }
    case "Objects": {
      const propertySignatures = mapOrSame(ast.propertySignatures, (property) => {
        const type = transportAst(property.type)
        return type === property.type ? property : new AST.PropertySignature(property.name, type)
      })
      const indexSignatures = mapOrSame(ast.indexSignatures, (index) => {
        const type = transportAst(index.type)
        return type === index.type ? index : new AST.IndexSignature(index.parameter, type)
      })
      const same = propertySignatures === ast.propertySignatures && indexSignatures === ast.indexSignatures
      if (!same && propertySignatures.length > 0 && indexSignatures.length > 0) return withRestApart(ast)
      return withSymbolKeys(same ? ast : changed(ast, { propertySignatures, indexSignatures }))
    }
    default:
      return ast
  }
}

const derived = new WeakMap<AST.AST, AST.AST>()

export const transportAst = (ast: AST.AST): AST.AST => {
  let result = derived.get(ast)
  if (result === undefined) derived.set(ast, (result = derive(ast)))
  return result
}
