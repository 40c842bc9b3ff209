/**
 * Both ends of the two sockets between a pool and a child process.
 *
 * There is one for each direction because Node makes a socket that it reads non-blocking. The child's writes must
 * block: what it has written then arrives, even if it spins or dies the next moment.
 */
import { readSync, writeSync } from "node:fs"
import type { Socket } from "node:net"
import { nap } from "../../../../util/hostTime.ts"
import { nodeProcess as process, runtime } from "../../../../util/runtime.ts"
import { FrameReader, type Message, toFrames } from "./frames.ts"
import type { FromWorker, ToWorker, WAKE } from "../../protocol/messages.ts"
import type { Notice } from "../../protocol/notices.ts"

/** Reads straight into the reader's buffers. A thread has no use for `node:net`, so it is loaded only now. */
const readInto = (reader: FrameReader, source: { readonly fd: number } | { readonly handle: object }): Socket => {
  const onread = { buffer: () => reader.space(), callback: (count: number) => (reader.filled(count), true) }
  const options = { ...source, readable: true, writable: false, onread }
  return new (process.getBuiltinModule("node:net").Socket)(options).on("error", () => {})
}

/** Gives a function that blocks until more has been read, or is false if the pool has gone. */
export const readFromPool = (fd: number, receive: (message: ToWorker | typeof WAKE) => void): (() => boolean) => {
  const reader = new FrameReader(receive as (message: Message) => void, (error) => {
    throw error
  })
  readInto(reader, { fd })
  return () => {
    for (; ; nap()) {
      try {
        const count = readSync(fd, reader.space())
        reader.filled(count)
        return count > 0
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error
      }
    }
  }
}

/** Throws if the message cannot be serialized. Returns false if the pool has gone. */
export const writeToPool = (fd: number, message: FromWorker | Notice | typeof WAKE): boolean => {
  const pieces = toFrames(message as Message)
  try {
    for (const piece of pieces) {
      for (let at = 0; at < piece.length;) at += writeSync(fd, piece, at, Math.min(piece.length - at, 2 ** 30))
    }
    return true
  } catch {
    return false
  }
}

/** Node's private part of a socket. */
interface HasHandle {
  _handle?: { readonly useUserBuffer?: unknown; readStop(): void; reading: boolean } | null
}

/**
 * A stream reads into a new buffer each time, which doubles the garbage of a large result. Node has no public way to
 * give a child's socket an `onread`, so where its handle is as expected, that moves to a socket that has one.
 * Gives the socket that reads.
 */
export const readFromChild = (socket: (Socket & HasHandle) | undefined, reader: FrameReader): Socket | undefined => {
  socket?.on("error", () => {})
  // oxlint-disable-next-line no-underscore-dangle
  const handle = socket?._handle
  if (runtime !== "Node" || typeof handle?.useUserBuffer !== "function")
    return socket?.on("data", (chunk: Buffer) => reader.push(chunk))
  handle.readStop()
  handle.reading = false
  Object.assign(socket!, { _handle: null })
  // The child counts as closed once its own socket is.
  return readInto(reader, { handle }).on("close", () => socket!.destroy())
}

/**
 * Throws if the message cannot be serialized. It is written at once, as the caller may go on to block the event loop.
 * Messages that find the socket full share one write later.
 */
export const writeToChild = (socket: Socket | undefined, message: ToWorker | typeof WAKE): void => {
  const pieces = toFrames(message)
  if (socket?.writable !== true) return
  if (pieces.length === 1) return void socket.write(pieces[0]!)
  socket.cork()
  for (const piece of pieces) socket.write(piece)
  socket.uncork()
}
