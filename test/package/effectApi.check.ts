/**
 * A minor release of Effect may change what it marks as internal, unstable or experimental. The source may use none of
 * that, but for what is listed here: each is touched by one file, which works without it.
 */
import { relative } from "node:path"
import { expect, it } from "vitest"
import { root } from "./command.ts"
import { sourceWith, ts } from "./sourceProgram.ts"

const allowed = {
  // Under another prefix, one of Effect's values that has no schema crosses as plain data, and is not refused.
  "src/internal/codec/binary/instances.ts": ["~effect/"],
  // Only its key, and its type. With no collector under that key, a buffer is copied and not moved.
  "src/internal/codec/binary/parser.ts": [
    "effect/workers/Transferable",
    "Collector",
    "effect/workers/Transferable/Collector"
  ],
  // Only its key, and its type. Without it, a job counts as waiting for whatever any of its fibers waits for.
  "src/internal/scheduler/lending/supervisor.ts": [
    "Supervisor",
    "effect/Supervisor",
    "onStart",
    "onEnd",
    "onBlock",
    "onUnblock"
  ],
  // Under another key, a list of names hides the whole value.
  "src/internal/backends/workers/protocol/redaction.ts": [
    "effect/Headers/CurrentRedactedNames",
    "effect/http/UrlParams/CurrentRedactedNames"
  ]
}

const { checker, fileNames, findIn, planted } = sourceWith(
  `import * as Metric from "effect/Metric"
  import { removeUnsafe } from "effect/Metric"
  import * as AST from "effect/SchemaAST"
  import "effect/http/Headers"
  import "effect/internal/core"
  const { remove, gauge } = Metric
  Metric.registerUnsafe, Metric.counter, AST.mapOrSame, (AST as never)["x"], globalThis["~effect/Fiber/currentFiber"]`
)

const isOfEffect = (declaration) => /node_modules\/(@effect|effect)\//.test(declaration.getSourceFile().fileName)

/** The nearest mark counts: a member's own, its owner's, or that of its module. */
const isStable = (node) => {
  const comment = ts.isSourceFile(node) ? /\/\*\*[^]*?\*\//.exec(node.text)?.[0] : node.jsDoc?.at(-1).getText()
  const mark = /@(?:stability (\w+)|internal|experimental|deprecated)/.exec(comment ?? "")
  return mark === null ? ts.isSourceFile(node) || isStable(node.parent) : mark[1] === "stable"
}

const declarationsOf = (node) => {
  const symbol = ts.isBindingElement(node.parent)
    ? checker.getTypeAtLocation(node.parent.parent).getProperty(node.text)
    : checker.getSymbolAtLocation(node)
  return (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.declarations ?? []
}

const isModule = (node) => declarationsOf(node).some((each) => ts.isSourceFile(each) && isOfEffect(each))

const isUnsafe = (node) => {
  const { parent } = node
  if (ts.isStringLiteralLike(node) && !isModule(node)) {
    // The ids of Effect's schemas are stored by its users, and the codec's tests hold each to its meaning.
    return /^~?effect\/(?!schema\/)/.test(node.text)
  }
  if (ts.isIdentifier(node) && isModule(node)) {
    // A cast or `Reflect.get` would reach what the module's types leave out.
    if (ts.isVariableDeclaration(parent)) return !ts.isObjectBindingPattern(parent.name)
    return !(ts.isNamespaceImport(parent) || ts.isQualifiedName(parent) || ts.isPropertyAccessExpression(parent))
  }
  if (!ts.isIdentifier(node) && !ts.isStringLiteral(node)) return false
  const declarations = declarationsOf(node)
  // Only one overload of an internal function has the mark, so another stays in the declarations, with no comment.
  const isLeftOver = (each) => ts.isFunctionDeclaration(each) && isOfEffect(each) && each.jsDoc === undefined
  if (declarations.length > 0) {
    return declarations.every(isLeftOver) || declarations.some((each) => isOfEffect(each) && !isStable(each))
  }
  return ts.isPropertyAccessExpression(parent) && isModule(parent.expression)
}

const unsafeIn = (file) => findIn(file, (node) => isUnsafe(node) && node.text)

it("the source uses only the stable API of Effect", () => {
  const found = fileNames.map((file) => [relative(root, file), unsafeIn(file)])
  expect(Object.fromEntries(found.filter(([, names]) => names.length > 0))).toEqual(allowed)
})

it("finds each way of using another", () => {
  expect(unsafeIn(planted)).toEqual([
    "removeUnsafe",
    "effect/http/Headers",
    "effect/internal/core",
    "remove",
    "registerUnsafe",
    "mapOrSame",
    "AST",
    "~effect/Fiber/currentFiber"
  ])
})
