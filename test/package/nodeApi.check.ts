/**
 * Any release of Node may change what it does not document. The source may use none of that, nor replace a method of
 * Node's, nor set a flag, but for what is listed here.
 */
import { expect, it } from "vitest"
import { sourceWith, ts } from "./sourceProgram.ts"

/** What each is for, and what happens without it. */
const allowed = {
  "--expose-gc": "minorGc.ts sets it for a moment. Without it, binary data costs more full collections.",
  "--no-expose-gc": "minorGc.ts puts that flag back.",
  _handle: "sockets.ts reads a child's socket with no copy. Without it, the socket's stream is read.",
  _write: "A child's output is written at once. Without it, a killed child may lose its last lines.",
  _writev: "The same, and for a thread too.",
  enabled: "strayRejections.ts tells a slow AsyncLocalStorage by it. Without it, awaits in a worker are slower.",
  input: "iterators.ts hears a late error of the stream behind a readline interface. Without it, that is uncaught.",
  "its symbols": "asyncContext.ts tells whether any store is in use. Without it, every job keeps its caller's.",
  permission: "startFailures.ts names the flag that was lacking. Without it, the message names none.",
  reallyExit: "A child says that it is exiting. Without it, one that hangs there is killed later.",
  send: "A handler's own messages go nowhere. Without it, the parent reads and drops them.",
  spawn: "A thread's subprocesses are noted. Without it, they outlive the thread.",
  "watch:import": "Under --watch, a worker's files are passed on. Without it, a change to one restarts nothing.",
  "watch:require": "The same.",
  write: "footer.ts erases the progress bar before other output, and puts the method back when the bar ends."
}

const { checker, fileNames, findIn, planted } = sourceWith(
  `import { Socket } from "node:net"
  import { setFlagsFromString } from "node:v8"
  const socket = new Socket()
  const { rawDebug } = process as unknown as { rawDebug(): void }
  Reflect.get(socket, "server"), Reflect.set(socket, "_parent", 1), "moduleLoadList" in process
  ;(socket as Socket & { bufferSize2: 1 }).bufferSize2, socket._read(1), socket.end(), socket.allowHalfOpen = true
  process.emitWarning = () => {}
  Object.getOwnPropertySymbols(socket), setFlagsFromString("--jitless")`
)

const isInNode = (declaration) => declaration.getSourceFile().fileName.includes("/@types/node/")

const partsOf = (type) => (type.isUnionOrIntersection() ? type.types.flatMap(partsOf) : [type])

/** Whether the value is an object of Node's, whatever it has been cast to. The environment and the versions may have any member. */
const isNodes = (node) => {
  if (node.getText() === "globalThis") return false
  if ((ts.isParenthesizedExpression(node) || ts.isAsExpression(node)) && isNodes(node.expression)) return true
  const symbols = partsOf(checker.getTypeAtLocation(node)).map(({ symbol }) => symbol)
  return symbols.some(
    (symbol) => !/^Process(Env|Versions)$/.test(symbol?.name) && symbol?.declarations?.every(isInNode)
  )
}

/** The object and the name, if the node reaches a member by its name. */
const memberOf = (node) => {
  const textOf = (name) => (name !== undefined && ts.isStringLiteral(name) ? name.text : undefined)
  if (ts.isPropertyAccessExpression(node)) return [node.expression, node.name.text]
  if (ts.isElementAccessExpression(node)) return [node.expression, textOf(node.argumentExpression)]
  if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent))
    return [node.parent.parent.initializer, (node.propertyName ?? node.name).text]
  if (ts.isBinaryExpression(node) && node.operatorToken.getText() === "in") return [node.right, textOf(node.left)]
  const isReflection =
    ts.isCallExpression(node) && /^(Reflect\.|Object\.(define|hasOwn))/.test(node.expression.getText())
  return isReflection ? [node.arguments[0], textOf(node.arguments[1])] : []
}

const privateUse = (node) => {
  const callee = ts.isCallExpression(node) ? node.expression.getText() : ""
  if (callee.endsWith("setFlagsFromString")) return node.arguments[0].text ?? callee
  if (callee === "Object.getOwnPropertySymbols") return isNodes(node.arguments[0]) && "its symbols"
  if (ts.isStringLiteral(node) && node.text.startsWith("watch:")) return node.text
  const [object, name] = memberOf(node)
  if (object === undefined || name === undefined || !isNodes(object)) return false
  const member = checker.getPropertyOfType(checker.getNonNullableType(checker.getTypeAtLocation(object)), name)
  const isOurs = (declaration) => !declaration.getSourceFile().isDeclarationFile
  if (name.startsWith("_") || member === undefined || member.declarations?.every(isOurs)) return name
  const isAssigned =
    ts.isBinaryExpression(node.parent) && node.parent.left === node && node.parent.operatorToken.getText() === "="
  return isAssigned && (member.flags & ts.SymbolFlags.Method) !== 0 && name
}

it("the source uses only the listed private parts of Node", () => {
  const found = new Set(fileNames.flatMap((file) => findIn(file, privateUse)))
  expect([...found].toSorted()).toEqual(Object.keys(allowed).toSorted())
})

it("finds each way of using another", () => {
  expect(findIn(planted, privateUse)).toEqual([
    "rawDebug",
    "server",
    "_parent",
    "moduleLoadList",
    "bufferSize2",
    "_read",
    "emitWarning",
    "its symbols",
    "--jitless"
  ])
})
