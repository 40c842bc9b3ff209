/**
 * Keeps binary data from setting off full garbage collections, which with Effect on the heap would take two thirds of the
 * time of a pool that carries much of it.
 *
 * V8 leaves buffers out when it works out how far the heap may grow, and then counts them against that limit. So a thread
 * that makes little else has a full collection for every 8 MB of them, dead or alive. Two things mend that.
 */
import { nodeProcess as process, runtime } from "./runtime.ts"

/** A minor collection frees dead buffers in a fraction of a millisecond. With more bytes, V8 acts first. */
const BYTES_BETWEEN_COLLECTIONS = 16 << 20
/** Garbage in the old generation raises the limit, as any busy program's does. This much of it goes with each MiB. */
const BALLAST_LENGTH = 64 << 10

type Collect = (options: { readonly type: "minor" }) => void

const skip: Collect = () => {}

let collect: Collect | undefined
let bytesSinceCollection = 0

/** Node has no API for this but V8's flag. Unless the program has set that, it is set only while a context is made. */
const findCollector = (): Collect => {
  // V8 would end the process under the first flag, and the second cannot be put back.
  if (process.execArgv.some((flag) => /^--(freeze.flags|expose.gc.as)/.test(flag))) return skip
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

let ballast: string | undefined
let ballastsMade = 0

/** A string that is used as a key is copied straight to the old generation. Long ones are hashed by their length. */
const dropBallast = (): void => {
  ballast ??= "x".repeat(BALLAST_LENGTH)
  Object.create(null)[ballast.slice(ballastsMade % 1024) + ballastsMade++] = undefined
}

/** Counts the binary data of one payload or result that this thread has been given a copy of. */
export const countBuffers = (bytes: number): void => {
  if (bytes === 0 || runtime !== "Node") return
  const before = bytesSinceCollection
  bytesSinceCollection = Math.min(before + bytes, BYTES_BETWEEN_COLLECTIONS)
  for (let mebibytes = before >> 20; mebibytes < bytesSinceCollection >> 20; mebibytes++) dropBallast()
  if (bytesSinceCollection < BYTES_BETWEEN_COLLECTIONS) return
  bytesSinceCollection = 0
  ;(collect ??= findCollector())({ type: "minor" })
}
