import { readdir } from "node:fs/promises"
import { Effect } from "effect"
import { Pool, type PoolClosed } from "effect-workpool"
import { complain } from "./report.ts"
import { Unreadable } from "./tasks.ts"

const join = (directory: Buffer, name: Buffer) =>
  Buffer.concat([directory, Buffer.from(directory.toString().endsWith("/") ? "" : "/"), name])

/** The regular files under `root`, sorted. It reads eight directories at a time, and follows no link. */
export const filesUnder = Effect.fn(function* (root: string) {
  const pool = yield* Pool.make(8)

  const walk = Effect.fn(function* (directory: Buffer): Effect.fn.Return<Array<Buffer>, Unreadable | PoolClosed> {
    const entries = yield* Effect.tryPromise({
      try: () => readdir(directory, { encoding: "buffer", withFileTypes: true }),
      catch: (error) => Unreadable.of(directory, error)
    })
    const paths = (kind: "isFile" | "isDirectory") =>
      entries.filter((entry) => entry[kind]()).map(({ name }) => join(directory, name))
    // A job may wait for jobs of its own pool: it lends them its worker, so no depth of tree can deadlock.
    const below = yield* pool.map(paths("isDirectory"), (path) =>
      Effect.catchTag(walk(path), "Unreadable", (error) => Effect.as(complain(error), []))
    )
    return [...paths("isFile"), ...below.flat()]
  })

  return (yield* pool.run(walk(Buffer.from(root)))).sort(Buffer.compare)
}, Effect.scoped)
