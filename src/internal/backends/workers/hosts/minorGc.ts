/**
 * Frees dead buffers before V8 takes them for a reason to collect the whole heap.
 *
 * A buffer's bytes are outside the JavaScript heap, so they bring no minor collection nearer, and every 64 MB of them
 * cost a full collection instead. With Effect on the heap, those take two thirds of the time of a pool that moves
 * binary data. A minor collection frees the same buffers in a fraction of a millisecond.
 */

/** With less, buffers that are still in use survive twice and are promoted. With more, V8 acts first. */
const BYTES_BETWEEN_COLLECTIONS = +(process.env.GCB ?? 24) << 20

type Collect = (options: { readonly type: "minor" }) => void

let collect: Collect | undefined
let bytesSinceCollection = 0

/** Node has no API for this but V8's flag, which is set only for as long as it takes to make a context. */
const findCollector = (): Collect => {
  const exposed: unknown = Reflect.get(globalThis, "gc")
  if (typeof exposed === "function" && !process.env.NOEXP) return exposed as Collect
  try {
    // V8 would end the process.
    if (process.execArgv.some((flag) => /^--freeze.flags/.test(flag))) return () => {}
    const { setFlagsFromString } = process.getBuiltinModule("node:v8")
    setFlagsFromString("--expose-gc")
    try {
      return process.getBuiltinModule("node:vm").runInNewContext("gc")
    } finally {
      setFlagsFromString("--no-expose-gc")
    }
  } catch {
    return () => {}
  }
}

/** Counts binary data that this thread has just been given a copy of. */
export const countBuffers = (bytes: number): void => {
  if ((bytesSinceCollection += bytes) < BYTES_BETWEEN_COLLECTIONS) return
  bytesSinceCollection = 0
  ;(collect ??= findCollector())({ type: "minor" })
}
