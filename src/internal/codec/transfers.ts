/**
 * What `transfer` has marked. This file loads no Effect.
 */
import { nodeProcess, runtime, structuredClone } from "../util/runtime.ts"
import { transfersOf } from "./binary/packed.ts"
import type { Packed } from "./wire.ts"

/** A property costs a call far less than an entry in a `WeakSet` would, and every copy of this package finds it. */
const MARK = Symbol.for("effect-workpool/transfer")

type Markable = { [MARK]?: true }

/** The buffers, ports and streams to move. */
export const marked: { has(value: object): boolean } = {
  has: (value: object): boolean => (value as Markable)[MARK] === true
}

const mark = (value: object): void => void Reflect.set(value, MARK, true)

/** The other values that have been given to `transfer`. They are the user's own, and get no property. */
export const holders: WeakSet<object> = new WeakSet()
let hasNewMarks = false

const bufferOf = (value: object): object => (ArrayBuffer.isView(value) ? value.buffer : value)

export const markTransfer = <A>(value: A, buffers: ReadonlyArray<object>): A => {
  if (!Array.isArray(buffers) || !buffers.every((each) => Object(each) === each)) {
    throw new TypeError("transfer takes a value and a list of what to move, such as transfer(bytes, [bytes.buffer]).")
  }
  for (const each of buffers) mark(bufferOf(each))
  if (Object(value) === value && !isHolder(value)) holders.add(value as object)
  hasNewMarks = true
  return value
}

export const isHolder = (value: unknown): boolean =>
  typeof value === "object" && value !== null && (marked.has(bufferOf(value)) || holders.has(value))

/** Whether anything has been marked since this was last asked. That finds a mark deep in a value with no walk of it. */
export const takeNewMarks = (): boolean => {
  const had = hasNewMarks
  hasNewMarks = false
  return had
}

/** `ArrayBuffer`'s `transfer` is the quicker way, but may empty the buffer that Node's small `Buffer`s share. */
const isNodesOwn =
  runtime === "Node" ? nodeProcess.getBuiltinModule("node:worker_threads").isMarkedAsUntransferable : undefined

/** Empties a buffer, and gives another with its memory. One that cannot be moved, as WebAssembly's, is copied. */
const takeOver = (buffer: ArrayBuffer): ArrayBuffer => {
  try {
    if (isNodesOwn?.(buffer) === false) return buffer.transfer()
    return structuredClone(buffer, { transfer: [buffer] })
  } catch {
    return buffer.slice(0)
  }
}

/**
 * Takes the marked buffers among packed values from their owner, and marks every buffer that is then the pool's own. False
 * if there is nothing to move.
 */
export const takeBuffers = (packed: Packed): boolean => {
  const { copies = [], moved = [] } = transfersOf(packed) ?? {}
  for (const copy of copies) mark(copy)
  for (const [at, value] of packed.attached?.entries() ?? []) {
    if (!ArrayBuffer.isView(value) || !moved.includes(value.buffer)) continue
    const buffer = takeOver(value.buffer as ArrayBuffer)
    mark(buffer)
    packed.attached![at] = new Uint8Array(buffer)
  }
  return moved.length > 0
}
