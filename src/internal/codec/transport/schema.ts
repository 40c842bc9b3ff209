/**
 * Derives, from any schema, one whose encoded side survives structured clone.
 *
 * Plain encoding leaves class instances such as `Option` and `URL` in place, which a clone strips, and the
 * JSON codec turns bytes into text. This follows the links that declarations carry only for what a clone
 * cannot copy, and leaves numbers, bigints, dates and binary data as they are.
 */
import { identity } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as SchemaTransformation from "effect/SchemaTransformation"
import { exactLink, isInexactText } from "./exactLinks.ts"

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

const clonedAsTheyAre = new Set(["Uint8Array", "Date", "RegExp", "File"].map((name) => `effect/schema/${name}`))

const changed = <A extends AST.AST>(ast: A, changes: Partial<A>): A =>
  Object.assign(Object.create(Object.getPrototypeOf(ast)), ast, changes)

/** Gives the same list if `f` changes nothing in it. */
const mapOrSame = <A>(items: ReadonlyArray<A>, f: (item: A) => A): ReadonlyArray<A> => {
  const mapped = items.map((item) => f(item))
  return mapped.every((item, index) => item === items[index]) ? items : mapped
}

export const mapLastLink = (ast: AST.AST, encoding: AST.Encoding, f: (to: AST.AST) => AST.AST): AST.AST => {
  const last = encoding.at(-1)!
  const to = f(last.to)
  if (to === last.to) return ast
  const links = [...encoding.slice(0, -1), new AST.Link(to, last.transformation)]
  return changed(ast, { encoding: links as unknown as AST.Encoding })
}

/** Gives a node its first link. An optional key must be optional at the far end of the link too. */
const linked = (ast: AST.AST, link: AST.Link): AST.AST => {
  const context = ast.context && new AST.Context(ast.context.isOptional, ast.context.isMutable)
  const keyed = (to: AST.AST): AST.AST => {
    const inner = to.encoding === undefined ? to : mapLastLink(to, to.encoding, keyed)
    return changed(inner, { context })
  }
  return changed(ast, { encoding: [new AST.Link(context ? keyed(link.to) : link.to, link.transformation)] })
}

const via = (to: AST.AST, encode: (value: never) => unknown, decode: (encoded: never) => unknown): AST.Link =>
  new AST.Link(to, SchemaTransformation.transform<unknown, unknown>({ encode, decode } as never))

const declaration = (ast: AST.Declaration): AST.AST => {
  const { representation, toCodec, toCodecJson } = ast.annotations ?? {}
  const { id, payload } = (representation ?? {}) as { readonly id?: string; readonly payload?: unknown }
  if (id !== undefined && clonedAsTheyAre.has(id)) return ast
  const parameters = ast.typeParameters.map((parameter) => Schema.make<Schema.Top>(parameter))
  const getLink = toCodec ?? toCodecJson
  const link: AST.Link | undefined =
    (toCodec === undefined ? exactLink(id, payload, parameters) : undefined) ??
    (Predicate.isFunction(getLink) ? getLink(parameters) : undefined)
  if (link === undefined) return ast
  // The link encodes the type parameters, so the declaration itself only checks them.
  const checked = changed(ast, { typeParameters: ast.typeParameters.map(AST.toType) })
  return linked(checked, new AST.Link(transportAst(link.to), link.transformation))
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
    const link = via(
      Schema.Struct({ [MEMBER]: Schema.Literal(position), [VALUE]: Schema.Unknown }).ast,
      (value) => envelope(position, value),
      (encoded) => encoded[VALUE]
    )
    const wrapped = atEncodedEnd(member, link)
    bareMembers.set(wrapped, member)
    return wrapped
  })
  return changed(ast, { types: enveloped })
}

const atEncodedEnd = (ast: AST.AST, link: AST.Link): AST.AST =>
  changed(ast, { encoding: [...(ast.encoding ?? []), link] as unknown as AST.Encoding })

const UNREGISTERED = "Expected a symbol from Symbol.for, as no other can be sent"

const admitsSymbols = (key: AST.AST): boolean =>
  key._tag === "Symbol" || (key._tag === "Union" && key.types.some(admitsSymbols))

/** A clone drops symbol keys, so they travel as a list: by position if the schema names them, or else by name. */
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
  return linked(ast, via(carrier.ast, encode, decode))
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
  return linked(ast, via(transportAst(carrier.ast), encode, decode))
}

/** Checks of the encoded side, as a flipped schema has, must see that side and not the form that it travels in. */
const afterEncodingChecks = (ast: AST.AST): AST.AST =>
  linked(ast, new AST.Link(transportAst(AST.toEncoded(ast)), SchemaTransformation.passthrough()))

/** A struct with no fields keeps any value whole, so a class that has none would hand over its very instance. */
const fieldsOfClass = (ast: AST.AST): AST.AST =>
  ast._tag === "Objects" && !ast.encoding && ast.propertySignatures.length + ast.indexSignatures.length === 0
    ? linked(
        ast,
        via(AST.unknown, (value) => (Predicate.isObject(value) ? { ...(value as object) } : value), identity)
      )
    : transportAst(ast)

const derive = (ast: AST.AST): AST.AST => {
  if (ast.encoding !== undefined) {
    if (isInexactText(ast.encoding)) return transportAst(AST.toType(ast))
    return mapLastLink(ast, ast.encoding, ast._tag === "Declaration" ? fieldsOfClass : transportAst)
  }
  if ("encodingChecks" in ast && ast.encodingChecks !== undefined) return afterEncodingChecks(ast)
  switch (ast._tag) {
    case "Declaration":
      return declaration(ast)
    case "Union":
      return union(ast)
    case "Symbol":
      return linked(ast, via(Schema.String.annotate({ message: UNREGISTERED }).ast, Symbol.keyFor, Symbol.for))
    case "UniqueSymbol":
      return linked(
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

/** Whether encoded values may hold more than primitives, arrays and plain objects. */
export const isOpaque = (ast: AST.AST): boolean => {
  if (ast.encoding?.some((link) => isOpaque(link.to))) return true
  if (ast._tag === "Union") return ast.types.some(isOpaque)
  if (ast._tag === "Arrays") return [...ast.elements, ...ast.rest].some(isOpaque)
  if (ast._tag === "Objects") {
    const parts = [...ast.propertySignatures, ...ast.indexSignatures]
    return parts.length === 0 || parts.some(({ type }) => isOpaque(type))
  }
  return ast.encoding === undefined && ["Declaration", "Suspend", "Any", "Unknown", "ObjectKeyword"].includes(ast._tag)
}
