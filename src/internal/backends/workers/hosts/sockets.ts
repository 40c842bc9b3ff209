/**
 * Both ends of the two sockets between a pool and a child process.
 *
 * There is one for each direction because Node makes a socket that it reads non-blocking. The child's writes must
 * block: what it has written then arrives, even if it spins or dies the next moment.
 */
import { writeSync } from "node:fs"
import type { Socket } from "node:net"
import { constVoid } from "effect/Function"
import { FrameReader, type Message, toFrames } from "../protocol/frames.ts"
import type { FromWorker, ToWorker, WAKE } from "../protocol/messages.ts"
import type { Notice } from "./bootstrap.ts"

/** Reads straight into the reader's buffers. A thread has no use for `node:net`, so it is loaded only now. */
export const readFromPool = (fd: number, receive: (message: ToWorker | typeof WAKE) => void): void => {
  const reader = new FrameReader(receive as (message: Message) => void, (error) => {
    throw error
  })
  const onread = { buffer: () => reader.space(), callback: (count: number) => (reader.filled(count), true) }
  const options = { fd, readable: true, writable: false, onread }
  new (process.getBuiltinModule("node:net").Socket)(options).on("error", constVoid)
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

/** Node has no public way to give this end an `onread`, and the private one measured no faster. */
export const readFromChild = (
  socket: Socket | undefined,
  receive: (message: FromWorker) => void,
  broken: (error: Error) => void
): void => {
  const reader = new FrameReader(receive as (message: Message) => void, broken)
  socket?.on("data", (chunk: Buffer) => reader.push(chunk)).on("error", constVoid)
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
