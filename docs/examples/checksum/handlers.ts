import { createHash } from "node:crypto"
import { createReadStream } from "node:fs"
import { pipeline } from "node:stream/promises"
import { createGzip } from "node:zlib"
import * as Effect from "effect/Effect"
import { Files, Unreadable } from "./tasks.ts"

/** Reads the file once, a chunk at a time, through both the hash and gzip. */
const measure = async (path: Uint8Array, signal: AbortSignal) => {
  const hash = createHash("sha256")
  const file = createReadStream(Buffer.from(path)).on("data", (chunk) => hash.update(chunk))
  let gzipBytes = 0
  const count = async (zipped: AsyncIterable<Buffer>) => {
    for await (const chunk of zipped) gzipBytes += chunk.length
  }
  await pipeline(file, createGzip(), count, { signal })
  return { sha256: hash.digest("hex"), bytes: file.bytesRead, gzipBytes }
}

export const FilesLive = Files.toLayer({
  Checksum: ({ path }) =>
    Effect.tryPromise({ try: (signal) => measure(path, signal), catch: (error) => Unreadable.of(path, error) })
})
