/**
 * Decides how each part of a schema is written. A part is given a layout of its own only where that is sure to do what
 * Schema does. Any other is left to Schema, and its encoded value is written with tags.
 */
import * as AST from "effect/SchemaAST"
import { type Collection, collectionIn } from "../transport/exactForms.ts"
import { mapEncodedEnd, withoutEnvelope } from "../transport/schema.ts"
import { isAmbiguous, isChosenAsItParses, keepsPresence, type Tag, tagsOf } from "./schemaFacts.ts"

export type Layout =
  | { readonly kind: "string" | "number" | "bigint" | "tagged" }
  /** One of a fixed list of primitives, by its position. */
  | { readonly kind: "choice"; readonly values: ReadonlyArray<unknown> }
  | { readonly kind: "struct"; readonly fields: ReadonlyArray<FieldLayout> }
  | { readonly kind: "record"; readonly key: AST.AST; readonly value: Layout }
  /** `rest` is as in Schema: the layout that repeats, and then those of the last elements. */
  | { readonly kind: "array"; readonly elements: Layouts; readonly rest: Layouts; readonly minLength: number }
  | { readonly kind: "collection"; readonly collection: Collection; readonly item: Layout }
  | { readonly kind: "union"; readonly members: ReadonlyArray<MemberLayout>; readonly enveloped: boolean }
  /** The checks of `ast` are applied on both sides. */
  | { readonly kind: "checked"; readonly ast: AST.AST; readonly inner: Layout }
  /** Schema encodes with `ast` before `inner` is written, and decodes after it is read. */
  | { readonly kind: "parsed"; readonly ast: AST.AST; readonly inner: Layout }
  /** As "parsed", on the reader's side only. */
  | { readonly kind: "decoded"; readonly ast: AST.AST; readonly inner: Layout }
  | Recursion

type Layouts = ReadonlyArray<Layout>

interface FieldLayout {
  readonly name: string
  readonly optional: boolean
  readonly layout: Layout
}

interface MemberLayout {
  readonly tags: ReadonlyArray<Tag>
  readonly layout: Layout
}

/** The only layout through which a cycle may pass. */
export interface Recursion {
  readonly kind: "recursion"
  target: Layout
}

const TAGGED: Layout = { kind: "tagged" }

/** A suspended schema that is made anew at each level has no end, so only this many are followed. */
const MAX_RECURSIONS = 256

const leftToSchema = (ast: AST.AST): Layout => ({ kind: "parsed", ast, inner: TAGGED })

/** The values of a schema that is only a list of them. */
const choicesOf = (ast: AST.AST): ReadonlyArray<unknown> | undefined => {
  switch (ast._tag) {
    case "Null":
      return [null]
    case "Undefined":
      return [undefined]
    case "Boolean":
      return [false, true]
    case "Literal":
      return [ast.literal]
    case "Enum":
      return ast.enums.map(([, value]) => value)
    case "Union": {
      if (ast.options?.mode === "oneOf") return undefined
      const lists = ast.types.map((member) => (member.checks || member.encoding ? undefined : choicesOf(member)))
      return lists.includes(undefined) ? undefined : lists.flat()
    }
    default:
      return undefined
  }
}

class Planner {
  private readonly layouts = new Map<AST.AST, Layout>()
  private readonly recursions = new Map<AST.AST, Recursion>()

  plan(root: AST.AST): Layout {
    const layout = this.of(root)
    // The loop also meets the entries that it adds.
    for (const [ast, recursion] of this.recursions) recursion.target = this.of(ast)
    return layout
  }

  private of(ast: AST.AST): Layout {
    let layout = this.layouts.get(ast)
    if (layout === undefined) this.layouts.set(ast, (layout = this.whole(ast) ?? leftToSchema(ast)))
    return layout
  }

  private whole(ast: AST.AST): Layout | undefined {
    if (!keepsPresence(ast)) return undefined
    if (ast.encoding !== undefined && collectionIn(ast.encoding) === undefined) {
      // Schema does the transformations, and what they lead to has a layout: the fields of a class, say.
      const transformations = mapEncodedEnd(ast, ast.encoding, () => AST.unknown)
      return { kind: "parsed", ast: transformations, inner: this.of(ast.encoding.at(-1)!.to) }
    }
    if ("encodingChecks" in ast && ast.encodingChecks !== undefined) return undefined
    const inner = this.unchecked(ast)
    return inner && ast.checks ? { kind: "checked", ast, inner } : inner
  }

  private unchecked(ast: AST.AST): Layout | undefined {
    const values = choicesOf(ast)
    if (values !== undefined) return { kind: "choice", values }
    switch (ast._tag) {
      case "String":
        return { kind: "string" }
      case "Number":
        return { kind: "number" }
      case "BigInt":
        return { kind: "bigint" }
      case "Any":
      case "Unknown":
        return TAGGED
      case "Objects":
        return ast.indexSignatures.length === 0 ? this.struct(ast) : this.record(ast)
      case "Arrays":
        return this.array(ast)
      case "Union":
        return this.union(ast)
      case "Declaration":
        return ast.encoding && this.collection(ast.encoding)
      case "Suspend":
        return this.recursion(ast.thunk())
      default:
        return undefined
    }
  }

  private struct({ propertySignatures: properties }: AST.Objects): Layout | undefined {
    // A struct with no fields takes anything but null and undefined, and keeps it whole.
    if (properties.length === 0) return undefined
    if (properties.some(({ name, type }) => typeof name === "symbol" || !keepsPresence(type))) return undefined
    const fields = properties.map(({ name, type }) => ({
      name: String(name),
      optional: AST.isOptional(type),
      layout: this.of(type)
    }))
    return { kind: "struct", fields }
  }

  private record({ indexSignatures, propertySignatures }: AST.Objects): Layout | undefined {
    const { parameter: key, type } = indexSignatures[0]!
    if (indexSignatures.length > 1 || propertySignatures.length > 0) return undefined
    if (key._tag !== "String" || key.encoding !== undefined || !keepsPresence(type)) return undefined
    return { kind: "record", key, value: this.of(type) }
  }

  private array({ elements, rest }: AST.Arrays): Layout | undefined {
    if (![...elements, ...rest].every((each) => keepsPresence(each))) return undefined
    return {
      kind: "array",
      elements: elements.map((each) => this.of(each)),
      rest: rest.map((each) => this.of(each)),
      minLength: elements.filter((each) => !AST.isOptional(each)).length + Math.max(0, rest.length - 1)
    }
  }

  private collection(encoding: AST.Encoding): Layout | undefined {
    const item = ((encoding[0].to as AST.Objects).propertySignatures[0]!.type as AST.Arrays).rest[0]!
    if (!keepsPresence(item)) return undefined
    return { kind: "collection", collection: collectionIn(encoding)!, item: this.of(item) }
  }

  private union(ast: AST.Union): Layout | undefined {
    if (ast.options?.mode === "oneOf") return undefined
    const types = ast.types.map(withoutEnvelope)
    if (!types.every(isChosenAsItParses)) return undefined
    const enveloped = types.every((member, position) => member !== ast.types[position])
    if (!enveloped && ast.types.some((member) => AST.toEncoded(member) !== member)) return undefined
    const members = types.map((member) => ({ tags: tagsOf(member), layout: this.of(member) }))
    const inner: Layout = { kind: "union", members, enveloped }
    return !enveloped && isAmbiguous(types) ? { kind: "decoded", ast, inner } : inner
  }

  private recursion(target: AST.AST): Layout | undefined {
    if (!this.recursions.has(target) && this.recursions.size < MAX_RECURSIONS) {
      this.recursions.set(target, { kind: "recursion", target: TAGGED })
    }
    return this.recursions.get(target)
  }
}

export const layoutOf = (ast: AST.AST): Layout => {
  try {
    return new Planner().plan(ast)
  } catch {
    // A suspended schema threw. Schema reports that, for the values that reach it.
    return leftToSchema(ast)
  }
}
