/**
 * Opens an async iterable so that `return` ends it at once. The own iterators of Node's streams and of web streams
 * would wait behind a `next` that is pending, which for a quiet source is for ever. This file loads no Effect.
 */
import type { Interface } from "node:readline"
import type { Readable } from "node:stream"

type Items = AsyncIterable<unknown>

const hasProperty = <Key extends PropertyKey>(value: unknown, key: Key): value is Record<Key, unknown> =>
  Object(value) === value && key in (value as object)

const ended: IteratorResult<unknown> = { done: true, value: undefined }

const ofWebStream = (stream: ReadableStream<unknown>): AsyncIterator<unknown> => {
  const reader = stream.getReader()
  return {
    async next() {
      let result = ended as IteratorResult<unknown>
      try {
        return (result = (await reader.read()) as IteratorResult<unknown>)
      } finally {
        if (result.done === true) reader.releaseLock()
      }
    },
    async return() {
      const cancelled = reader.cancel()
      reader.releaseLock()
      await cancelled
      return ended
    }
  }
}

/** As `for await` does, this does not wait for the stream to close, which some never do. */
const ofNodeStream = (stream: Readable, onCloseError: (thrown: unknown) => void): AsyncIterator<unknown> => {
  const iterator = stream[Symbol.asyncIterator]()
  let isDestroyed = false
  const failed = (thrown: NodeJS.ErrnoException) => {
    if (!isDestroyed) throw thrown
    if (thrown?.code !== "ERR_STREAM_PREMATURE_CLOSE") onCloseError(thrown)
    return ended
  }
  const next = () => iterator.next().catch(failed)
  return {
    next,
    async return() {
      isDestroyed = true
      stream.destroy()
      // Only a `next` listens for the stream's error, which would otherwise end the process.
      void next()
      return ended
    }
  }
}

/** A `readline` interface's own iterator leaves it open, after `return` and after an error. */
const ofReadline = (lines: Interface, onCloseError: (thrown: unknown) => void): AsyncIterator<unknown> => {
  const iterator = lines[Symbol.asyncIterator]()
  let isClosed = false
  const close = () => {
    // Until now the interface has listened for its input's error, which would otherwise end the process.
    if (!isClosed) (lines as Interface & { readonly input?: Readable }).input?.once("error", onCloseError)
    isClosed = true
    lines.close()
    return ended
  }
  const failed = (thrown: unknown) => {
    close()
    throw thrown
  }
  return { next: () => iterator.next().catch(failed), return: async () => close() }
}

export const isAsyncIterable = (items: unknown): items is Items => hasProperty(items, Symbol.asyncIterator)

/** `onCloseError` hears of an error that comes after `return` has resolved. */
export const openIterator = (items: Items, onCloseError: (thrown: unknown) => void): AsyncIterator<unknown> => {
  if (typeof ReadableStream === "function" && items instanceof ReadableStream) return ofWebStream(items)
  if (hasProperty(items, "question") && hasProperty(items, "close")) return ofReadline(items as Interface, onCloseError)
  // To destroy an HTTP server's request would also close the socket that its response needs.
  const isRequest = hasProperty(items, "method") && typeof items.method === "string"
  if (hasProperty(items, "readableFlowing") && !isRequest) return ofNodeStream(items as Readable, onCloseError)
  return items[Symbol.asyncIterator]()
}

/** Gives the first result that `takes` does not take. */
export const nextUnless = async (
  iterator: Iterator<unknown> | AsyncIterator<unknown>,
  takes: (next: IteratorResult<unknown>) => boolean
): Promise<IteratorResult<unknown>> => {
  for (;;) {
    const next = await iterator.next()
    if (!takes(next)) return next
  }
}
