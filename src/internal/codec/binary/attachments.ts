/**
 * The parts of a value that travel beside its bytes, for the runtime to carry: large binary data, what is moved or
 * shared, and the host's own objects. Only a message has room for them.
 */
import { classOf, tagOf } from "../../util/classes.ts"
import { NodeBuffer, structuredClone } from "../../util/runtime.ts"
import { Refusal } from "./refusal.ts"

/** The size from which one copy and a transfer beat a clone and, for a result, the two copies through shared memory. */
export const WORTH_TRANSFER: { readonly pool: number; readonly worker: number } = { pool: 64 << 10, worker: 256 << 10 }

/** One direction of the connection between a pool and a worker. */
export interface Route {
  readonly from: "pool" | "worker"
  /** A process takes no transfer list, and nothing but data. */
  readonly betweenThreads: boolean
  /** Both sides lay out the values of a schema alike, so the bytes need not say what they are. */
  readonly sharesLayouts: boolean
  /** The value stays on its thread, so an instance of a class that is not built in is attached as it is. */
  readonly isLocal?: boolean
  /** Larger binary data is an attachment. The default suits a message to a thread. */
  readonly maxInlineBytes?: number
  /** Many bytes are put in shared memory, which a message carries with no copy. */
  readonly inSharedMemory?: boolean
  /** There is no schema to declare a class with, so an instance loses its own, as in a structured clone. */
  readonly dropsClasses?: boolean
}

/**
 * What becomes of the sender's own objects.
 *
 * - `"move"`: all that the schema marks is given away.
 * - `"movePorts"`: marked buffers are copied, as they are needed again.
 * - `"copy"`: nothing is transferred, so the message may be sent any number of times.
 * - `"snapshot"`: nothing is given away, and no change to the value reaches the message, which may be sent later.
 */
export type Handover = "move" | "movePorts" | "copy" | "snapshot"

export const isArrayBuffer = (value: object): boolean => tagOf(value) === "ArrayBuffer"

export const isShared = (value: object): boolean =>
  !(value instanceof ArrayBuffer) && tagOf(value) === "SharedArrayBuffer"

/** The prototypes of what a thread can be sent though it is not plain data: a `Blob` or a `KeyObject`, say. */
const cloneable = new WeakSet<object>()

const cloneKeepsClass = (value: object): boolean => {
  const prototype: object = Object.getPrototypeOf(value)
  if (cloneable.has(prototype)) return true
  // Any class may be called Object or Error, which is what a clone makes of those that it does not know.
  const copy: object = structuredClone(value)
  if (classOf(copy) !== undefined || copy.constructor.name !== prototype.constructor.name) return false
  cloneable.add(prototype)
  return true
}

/** The ports and streams that have been moved. The runtime would move a stream again, with nothing left in it. */
export const givenAway: WeakSet<object> = new WeakSet()

/** What the sender asks to have transferred. Unless it is a list, only what the value is seen to hold is. */
export type Marked = ReadonlyArray<object> | { has(value: object): boolean }

/** Collects the attachments of one message. Each method that adds one gives its position. */
export class Attachments {
  readonly values: Array<object> = []
  /** The sender's own objects that are to be transferred. */
  readonly moved: Array<object> = []
  /** The buffers that were made for this message. To transfer them saves a second copy. */
  readonly copies: Array<ArrayBuffer> = []
  /** How many bytes a receiving thread gets a copy of. */
  copiedBytes = 0
  readonly route: Route
  private readonly handover: Handover
  private readonly marked: { has(value: object): boolean } | undefined

  constructor(route: Route, handover: Handover, marked: Marked) {
    this.route = route
    this.handover = handover
    if (handover !== "move" && handover !== "movePorts") return
    if ("has" in marked) this.marked = marked
    else if (marked.length > 0) {
      this.marked = new Set(marked)
      if (route.betweenThreads) for (const each of marked) this.moveHostObject(each)
    }
  }

  movesBuffer(buffer: object): boolean {
    return this.route.betweenThreads && this.handover === "move" && this.marked?.has(buffer) === true
  }

  /** A buffer is moved only if `bytes` covers all of it: the rest may be someone else's. */
  addBytes(bytes: Uint8Array): number {
    const { betweenThreads, from } = this.route
    const { copies, moved, values } = this
    const { buffer, length } = bytes
    const isWhole = length === buffer.byteLength
    if (betweenThreads && isShared(buffer)) return values.push(bytes) - 1
    if (isWhole && this.movesBuffer(buffer)) {
      if (!moved.includes(buffer)) moved.push(buffer)
      return values.push(bytes) - 1
    }
    if (betweenThreads) this.copiedBytes += length
    // A clone takes the whole buffer behind a view.
    const mustCopy = this.handover === "snapshot" || (!isWhole && betweenThreads)
    const transfers = betweenThreads && this.handover !== "copy"
    if (!mustCopy && !(transfers && length >= WORTH_TRANSFER[from])) return values.push(bytes) - 1
    const copy = NodeBuffer?.allocUnsafeSlow(length) ?? new Uint8Array(length)
    copy.set(bytes)
    if (transfers) copies.push(copy.buffer)
    return values.push(copy) - 1
  }

  /** Gives nothing if the runtime cannot carry the object either. */
  addHostObject(value: object): number | undefined {
    const isMarked = this.marked?.has(value) === true
    const needsThread = isMarked || isShared(value)
    if (isMarked && this.route.betweenThreads) this.moveHostObject(value)
    if (this.route.betweenThreads && (needsThread || this.route.isLocal || cloneKeepsClass(value)))
      return this.values.push(value) - 1
    if (needsThread) throw new Refusal(() => "it can be sent to a thread, but not to a process")
    return undefined
  }

  private moveHostObject(value: object): void {
    if (givenAway.has(value))
      throw new Refusal(() => "it can be moved only once, and an earlier attempt or job has had it")
    if (!isArrayBuffer(value) && !isShared(value) && !this.moved.includes(value)) this.moved.push(value)
  }
}
