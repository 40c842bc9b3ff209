/**
 * What `transfer` has marked. This file loads no Effect.
 */
import { structuredClone } from "../util/runtime.ts"
import { isArrayBuffer } from "./binary/attachments.ts"
import type { Packed } from "./wire.ts"

/** The buffers, ports and streams to move. */
export const marked: WeakSet<object> = new WeakSet()
/** The values that hold them. */
export const holders: WeakSet<object> = new WeakSet()
let hasNewMarks = false

/**
 * Marks an argument of a call, whose `buffers` are then moved to the worker and not copied. They belong to the pool from
 * the call on, and are empty to the caller. A `MessagePort` or a web stream may be among them, for a thread.
 *
 * A buffer is moved only if the argument holds all of it. Otherwise the part that it holds is copied.
 *
 * @example
 * ```ts
 * import { threads, transfer } from "effect-workpool/module"
 *
 * const pool = threads<typeof import("./maths.ts")>(new URL("./maths.ts", import.meta.url))
 * const samples = Float64Array.of(1, 2, 3)
 * console.log(await pool.call.sum(transfer(samples, [samples.buffer])), samples.length) // => 6 0
 * ```
 */
export const transfer = <A>(value: A, buffers: ReadonlyArray<object>): A => {
  if (!Array.isArray(buffers) || !buffers.every((each) => Object(each) === each)) {
    throw new TypeError("transfer takes a value and a list of what to move, such as transfer(bytes, [bytes.buffer]).")
  }
  for (const each of buffers) marked.add(ArrayBuffer.isView(each) ? each.buffer : each)
  if (Object(value) === value) holders.add(value as object)
  hasNewMarks = true
  return value
}

export const isHolder = (value: unknown): boolean => typeof value === "object" && holders.has(value!)

/** Whether anything has been marked since this was last asked. That finds a mark deep in a value with no walk of it. */
export const takeNewMarks = (): boolean => {
  const had = hasNewMarks
  hasNewMarks = false
  return had
}

/** Empties a buffer, and gives another with its memory. One that cannot be moved, as WebAssembly's, is copied. */
const takeOver = (buffer: ArrayBuffer): ArrayBuffer => {
  try {
    return structuredClone(buffer, { transfer: [buffer] })
  } catch {
    return buffer.slice(0)
  }
}

/** Takes the marked buffers among packed values from their owner. Every buffer that is then the pool's own is marked. */
export const takeBuffers = ({ copies = [], moved = [], values }: NonNullable<Packed["attached"]>): void => {
  for (const copy of copies) marked.add(copy)
  for (const buffer of moved.filter(isArrayBuffer)) {
    const at = values.findIndex((value) => ArrayBuffer.isView(value) && value.buffer === buffer)
    const bytes = (values[at] = new Uint8Array(takeOver(buffer as ArrayBuffer)))
    marked.add(bytes.buffer)
  }
}
