/**
 * Frees dead buffers before V8 takes them for a reason to collect the whole heap.
 *
 * A buffer's bytes are outside the JavaScript heap, so they bring no minor collection nearer, and a few megabytes of
 * them start a full collection instead. With Effect on the heap, those take two thirds of the time of a pool that
 * moves binary data. A minor collection frees the same buffers in a fraction of a millisecond.
 */
import { nodeProcess as process, runtime } from "./runtime.ts"

/** With more, V8 acts first. */
const BYTES_BETWEEN_COLLECTIONS = 2 << 20
/** Larger buffers would still be in use after two such collections, and be promoted. */
const MAX_SMALL_BYTES = 256 << 10

type Collect = (options: { readonly type: "minor" }) => void

const skip: Collect = () => {}

let collect: Collect | undefined
let bytesSinceCollection = 0

/** Node has no API for this but V8's flag. Unless the program has set that, it is set only while a context is made. */
const findCollector = (): Collect => {
  // V8 would end the process under the first flag, and the second cannot be put back.
  if (runtime !== "Node" || process.execArgv.some((flag) => /^--(freeze.flags|expose.gc.as)/.test(flag))) return skip
  const exposed = (): Collect | undefined =>
    process.getBuiltinModule("node:vm").runInNewContext("this.gc", Object.create(null))
  const { setFlagsFromString } = process.getBuiltinModule("node:v8")
  try {
    const already = exposed()
    if (already !== undefined) return already
    setFlagsFromString("--expose-gc")
    const collector = exposed()
    setFlagsFromString("--no-expose-gc")
    return collector ?? skip
  } catch {
    return skip
  }
}

/** Counts the binary data of one payload or result that this thread has been given a copy of. */
export const countBuffers = (bytes: number): void => {
  if (bytes > MAX_SMALL_BYTES || (bytesSinceCollection += bytes) < BYTES_BETWEEN_COLLECTIONS) return
  bytesSinceCollection = 0
  ;(collect ??= findCollector())({ type: "minor" })
}

/** Small enough to be allocated in the young generation's ordinary pages. */
const GARBAGE_LENGTH = 8192
/** Half a byte of garbage for each byte. With more, buffers that are still in use survive twice and are promoted. */
const BYTES_PER_ARRAY = 16 * GARBAGE_LENGTH
/** Past this, one payload is enough to start a full collection whatever is done. */
const MAX_LARGE_BYTES = 16 << 20

const garbage: Array<unknown> = [undefined]

/**
 * As `countBuffers`, in a worker. For large buffers it makes short-lived garbage in proportion, so that minor
 * collections come by themselves. That does not pay on the main thread, whose young generation is too large to fill.
 */
export const countWorkerBuffers = (bytes: number): void => {
  if (bytes <= MAX_SMALL_BYTES) return countBuffers(bytes)
  if (bytes > MAX_LARGE_BYTES || runtime !== "Node") return
  // oxlint-disable-next-line unicorn/no-new-array
  for (let left = bytes; left >= BYTES_PER_ARRAY; left -= BYTES_PER_ARRAY) garbage[0] = new Array(GARBAGE_LENGTH)
  garbage[0] = undefined
}
