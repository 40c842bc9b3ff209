/** What must be known of a schema to do its work without it. If unsure, each answer is the cautious one. */
import * as AST from "effect/SchemaAST"

/** Getters that are called only for a value that is there, and always give one. */
const PLAIN_GETTERS: ReadonlySet<string> = new Set(["Passthrough", "Transform", "TransformEffect"])
/** Unions and transformations can lead back to themselves with no container between. */
const MAX_SUSPENSIONS = 4

/**
 * Whether a key with this schema is there after encoding or decoding exactly if it was there before, and a failure
 * stays one. Defaults and middleware are what break this.
 */
export const keepsPresence = (ast: AST.AST, suspensions: number = 0): boolean => {
  const keeps = (part: AST.AST) => keepsPresence(part, suspensions)
  const isPlain = ({ to, transformation }: AST.Link) =>
    transformation._tag === "Transformation" &&
    PLAIN_GETTERS.has(transformation.encode._tag) &&
    PLAIN_GETTERS.has(transformation.decode._tag) &&
    keeps(to)
  if (ast.encoding !== undefined) {
    if (!ast.encoding.every(isPlain) || AST.isOptional(ast) !== AST.isOptional(ast.encoding.at(-1)!.to)) return false
  }
  if (ast._tag === "Suspend") return suspensions < MAX_SUSPENSIONS && keepsPresence(ast.thunk(), suspensions + 1)
  return ast._tag !== "Union" || ast.types.every(keeps)
}

/**
 * Whether a union tries this member for every value that the member would take. Schema passes over one whose tag is
 * missing, though that member's own parser may forgo the tag, as with `tagDefaultOmit`.
 */
export const isChosenAsItParses = (member: AST.AST): boolean => {
  switch (member._tag) {
    case "Objects":
      return member.propertySignatures.every(({ type }) => keepsPresence(type))
    case "Arrays":
      return member.elements.every((element) => keepsPresence(element))
    case "Union":
      return member.types.every(isChosenAsItParses)
    default:
      return true
  }
}

/** A field that has the same value in all the values of a schema, such as `_tag`. */
export interface Tag {
  readonly name: PropertyKey
  readonly literal: AST.LiteralValue
}

export const tagsOf = (ast: AST.AST): ReadonlyArray<Tag> => {
  const step = ast.encoding?.[0]
  // A class hands its instance, as it is, to the struct of its fields.
  if (ast._tag === "Declaration" && step?.transformation._tag === "Transformation") {
    return step.transformation.encode._tag === "Passthrough" ? tagsOf(step.to) : []
  }
  if (ast._tag !== "Objects") return []
  return ast.propertySignatures.flatMap(({ name, type }) =>
    type._tag === "Literal" && !type.encoding && !AST.isOptional(type) ? [{ name, literal: type.literal }] : []
  )
}

const PRIMITIVES: ReadonlySet<AST.AST["_tag"]> = new Set([
  "String",
  "Number",
  "BigInt",
  "Boolean",
  "Null",
  "Undefined",
  "Literal",
  "Enum",
  "TemplateLiteral"
] as const)

const isPrimitive = (ast: AST.AST): boolean =>
  ast._tag === "Union" ? ast.types.every(isPrimitive) : PRIMITIVES.has(ast._tag)

const isKeyed = (ast: AST.AST): boolean =>
  ast._tag === "Objects" && ast.propertySignatures.length + ast.indexSignatures.length > 0

const areApart = (a: AST.AST, b: AST.AST): boolean =>
  (a._tag === "Arrays" && isKeyed(b)) ||
  (b._tag === "Arrays" && isKeyed(a)) ||
  tagsOf(a).some((ours) => tagsOf(b).some(({ literal, name }) => name === ours.name && literal !== ours.literal))

/**
 * Whether a union may decode a value with another member than the one that encoded it. Encoding drops excess
 * properties, and an earlier member may take what is left.
 */
export const isAmbiguous = (members: ReadonlyArray<AST.AST>): boolean => {
  const objects = members.filter((member) => !isPrimitive(member))
  return objects.some((member, position) => objects.slice(0, position).some((earlier) => !areApart(earlier, member)))
}

/** Whether this is `Schema.Date`, perhaps with checks. */
export const isDate = (ast: AST.AST): boolean =>
  ast._tag === "Declaration" &&
  ast.encoding === undefined &&
  ast.encodingChecks === undefined &&
  (ast.annotations?.representation as { readonly id?: unknown } | undefined)?.id === "effect/schema/Date"
