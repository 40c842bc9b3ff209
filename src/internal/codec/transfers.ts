/**
 * Takes the buffers that a call is to move from their owner. This file loads no Effect.
 */
import { nodeProcess, runtime, structuredClone } from "../util/runtime.ts"
import { transfersOf } from "./binary/packed.ts"
import type { Packed } from "./wire.ts"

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

/** Puts buffers of the pool's own in place of those that packed values would move. Gives all that the pool may then move. */
export const takeBuffers = (packed: Packed): ReadonlySet<object> | undefined => {
  const { copies = [], moved = [] } = transfersOf(packed) ?? {}
  if (moved.length === 0) return undefined
  const own = new Set<object>([...copies, ...moved])
  for (const [at, value] of packed.attached?.entries() ?? []) {
    if (!ArrayBuffer.isView(value) || !moved.includes(value.buffer)) continue
    const buffer = takeOver(value.buffer as ArrayBuffer)
    own.add(buffer)
    packed.attached![at] = new Uint8Array(buffer)
  }
  return own
}
