import type { ValueCodec } from "../../../codec/wire.ts"
import { processTime } from "../../../util/hostTime.ts"
import type { FromWorker } from "../protocol/messages.ts"
import type { ParentPort } from "../protocol/ports.ts"

/** What a worker sends its pool. Whichever way each thing goes, they arrive in order. */
export interface Channel {
  /** Whether `send` takes a transfer list. */
  readonly transfers: boolean
  /** Throws if the message cannot be cloned. */
  send(message: FromWorker, transfer?: ReadonlyArray<object>): void
  /**
   * Calls `begin` once the pool is sure to learn that a job that it sent has started, even if the worker then dies. Unless
   * that `isAwaited`, the pool may learn it as late as with the job's result.
   */
  starting(ref: number, begin: () => void, isAwaited: boolean): void
  /** Sends a success without a `Done` message, if it can. Throws the codec's error. */
  succeeded(ref: number, codec: ValueCodec, value: unknown): boolean
  /** Whether the pool has asked a job to stop, as far as that can be known without reading messages. */
  mustStop(ref: number): boolean
}

/** For a worker that shares no memory with its pool. */
export class PortChannel implements Channel {
  readonly transfers: boolean
  protected readonly port: ParentPort

  constructor(port: ParentPort) {
    this.transfers = port.transfers
    this.port = port
  }

  send(message: FromWorker, transfer?: ReadonlyArray<object>): void {
    this.port.send(message, transfer)
  }

  starting(ref: number, begin: () => void): void {
    this.port.sendThen({ _tag: "Started", ref, at: processTime() }, begin)
  }

  succeeded(_ref: number, _codec: ValueCodec, _value: unknown): boolean {
    return false
  }

  mustStop(): boolean {
    return false
  }
}
