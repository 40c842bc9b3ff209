import { createHash } from "node:crypto"
import { closeSync, createReadStream, openSync, readSync } from "node:fs"
import { pipeline } from "node:stream/promises"
import { createGzip, gzipSync } from "node:zlib"
import * as Effect from "effect/Effect"
import { Files, Unreadable } from "./tasks.ts"

/** The most of a file that is read at once. */
const CHUNK_BYTES = 1024 * 1024

/** Each worker has its own, and uses it for every small file, which spares the garbage collector. */
const scratch = Buffer.allocUnsafe(CHUNK_BYTES)

/**
 * The whole of a file that fits in `scratch`, valid until the next call. A worker has nothing else to do, so it may
 * block, and for a small file that is far quicker than a stream.
 */
const readIfSmall = (path: Buffer) => {
  const file = openSync(path, "r")
  try {
    for (let length = 0; length < scratch.length;) {
      const more = readSync(file, scratch, { offset: length })
      if (more === 0) return scratch.subarray(0, length)
      length += more
    }
    return undefined
  } finally {
    closeSync(file)
  }
}

const measureWhole = (content: Buffer) => {
  const sha256 = createHash("sha256").update(content).digest("hex")
  return { sha256, bytes: content.length, gzipBytes: gzipSync(content).length }
}

/** Reads the file once, through both the hash and gzip. It takes constant memory, and a cancel stops it. */
const measureInChunks = async (path: Buffer, signal: AbortSignal) => {
  const hash = createHash("sha256")
  const file = createReadStream(path, { highWaterMark: CHUNK_BYTES }).on("data", (chunk) => hash.update(chunk))
  let gzipBytes = 0
  const count = async (zipped: AsyncIterable<Buffer>) => {
    for await (const chunk of zipped) gzipBytes += chunk.length
  }
  await pipeline(file, createGzip({ chunkSize: CHUNK_BYTES / 4 }), count, { signal })
  return { sha256: hash.digest("hex"), bytes: file.bytesRead, gzipBytes }
}

const measure = async (path: Buffer, signal: AbortSignal) => {
  const content = readIfSmall(path)
  return content ? measureWhole(content) : measureInChunks(path, signal)
}

export const FilesLive = Files.toLayer({
  Checksum: ({ path }) =>
    Effect.tryPromise({
      try: (signal) => measure(Buffer.from(path), signal),
      catch: (error) => Unreadable.of(path, error)
    })
})
