import type { FromWorker } from "../protocol/messages.ts"

/** A worker's way to its pool. */
export interface Uplink {
  /** Whether `send` takes a transfer list. */
  readonly transfers: boolean
  /** Throws if the message cannot be cloned. */
  send(message: FromWorker, transfer?: ReadonlyArray<object>): void
  /** Calls `begin` once the pool is sure to learn that a job that it sent has begun, even if the worker then dies. */
  announce(begin: () => void): void
  /** Reports a success without a message, if it can. */
  post(ref: number, startedAt: number, value: unknown, opaque: boolean): boolean
  /** Whether the pool has asked a job to stop, as far as that can be known without reading messages. */
  mustStop(ref: number): boolean
  /** A job is over, and its result has been sent. */
  finished(failed: boolean): void
}
