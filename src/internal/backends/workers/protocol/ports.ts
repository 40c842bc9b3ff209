/**
 * The two ends of the connection between a pool and a worker. Each host implements both.
 */
import type { MailboxStore } from "./mailbox.ts"
import type { FromWorker, ToWorker, WAKE } from "./messages.ts"

/** What `serve` throws the second time. */
export const SERVED_TWICE = "serve was called twice. A worker serves one group: put all its tasks in that."

export interface Port<Sent, Received> {
  /** Whether `send` takes a transfer list. */
  readonly transfers: boolean
  /** Whether small jobs and results go as `Text`, and a start is sent with the next message unless it is awaited. */
  readonly takesText?: boolean
  /** Throws if the message cannot be cloned. A message to an end that has gone is dropped. */
  send(message: Sent | typeof WAKE, transfer?: ReadonlyArray<object>): void
  /** The next message, without waiting for the event loop. Only the threads of Node and Bun have this. */
  receive?(): Received | typeof WAKE | undefined
}

/** The pool's end. */
export interface WorkerPort extends Port<ToWorker, FromWorker> {
  /** The worker's `send` may have to wait until the pool reads. */
  readonly blocksWorker?: boolean
  /** For a worker that shares no memory, and keeps its mailboxes in files. Throws if the file has gone. */
  openMailbox?(path: string): MailboxStore
  /** Whether the worker is in the middle of a message, and has written none of it since this was last asked. */
  isStalledInWrite?(): boolean
  /** How much of what was sent has yet to leave this process. */
  unsentBytes?(): number
  kill(): void
}

/** The worker's end. */
export interface ParentPort extends Port<FromWorker, ToWorker> {
  listen(receive: (message: ToWorker | typeof WAKE) => void): void
  /** Blocks until more has come from the pool, and gives any whole message to `listen`'s function. A Web Worker cannot. */
  waitForMessage?(): void
  /** Calls `next` once the message is sure to arrive, even if the worker then dies. */
  sendThen(message: FromWorker, next: () => void): void
  /**
   * The pool has answered. If the host can tell which job left a promise rejected, it asks `survives` from now on whether
   * the worker is to outlive that.
   */
  serving(survives: (ref: number, error: unknown) => boolean): void
  /** The top level of the worker's file is over. */
  imported?(): void
  /** The promises and callbacks that are made from here on are this job's. `isAlone` if no other is running. */
  enterJob(ref: number, isAlone: boolean): void
  /** For a worker that shares no memory: a new file that the pool can open by its path. Throws if there can be none. */
  makeMailbox?(capacity: number): MailboxStore
  /** How much of its heap the worker uses, where that can be known. */
  heapBytes?(): number
  /** Calls `flush` before the worker ends, unless it is killed. */
  beforeEnd?(flush: () => void): void
  /** Ends the worker, once what it has printed is on its way. */
  exit(): void
}
