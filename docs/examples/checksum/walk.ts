import { readdir, stat } from "node:fs/promises"
import * as Effect from "effect/Effect"
import type { PoolClosed } from "effect-workpool/Errors"
import * as Pool from "effect-workpool/Pool"
import { complain } from "./report.ts"
import { Unreadable } from "./tasks.ts"

const join = (directory: Buffer, name: Buffer) =>
  Buffer.concat([directory, Buffer.from(directory.toString().endsWith("/") ? "" : "/"), name])

/** Names what could not be read, and carries on without it. */
const skip = (error: Unreadable) => Effect.as(complain(error), [])

/**
 * The regular files under `root`, sorted, or `root` if it is one. It reads eight directories at a time, and follows no
 * link below `root`.
 */
export const filesUnder = Effect.fn(function* (root: string) {
  const top = Buffer.from(root)
  const stats = yield* Effect.tryPromise({ try: () => stat(top), catch: (error) => Unreadable.of(top, error) })
  if (stats.isFile()) return [top]
  const pool = yield* Pool.make(8)

  const walk = Effect.fn(function* (directory: Buffer): Effect.fn.Return<Array<Buffer>, Unreadable | PoolClosed> {
    const entries = yield* Effect.tryPromise({
      try: () => readdir(directory, { encoding: "buffer", withFileTypes: true }),
      catch: (error) => Unreadable.of(directory, error)
    })
    const paths = (kind: "isFile" | "isDirectory") =>
      entries.filter((entry) => entry[kind]()).map(({ name }) => join(directory, name))
    // A job may wait for jobs of its own pool: it lends them its worker, so no depth of tree can deadlock.
    const below = yield* pool.map(paths("isDirectory"), (path) => Effect.catchTag(walk(path), "Unreadable", skip))
    return [...paths("isFile"), ...below.flat()]
  })

  return (yield* pool.run(walk(top))).sort(Buffer.compare)
}, Effect.scoped)

/** The files of each root in turn. */
export const filesUnderAll = (roots: ReadonlyArray<string>) =>
  Effect.forEach(roots, (root) => Effect.catchTag(filesUnder(root), "Unreadable", skip)).pipe(
    Effect.map((lists) => lists.flat())
  )
