import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import type { Attempt } from "../../../model/job.ts"
import { failure } from "../../../model/stopReasons.ts"
import type { BackendContext } from "../../../scheduler/backend.ts"
import { processTime, realClock, type Timer } from "../../../util/clock.ts"
import type { Credit, Item } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import { CREDIT_MILLIS, Spool } from "../protocol/spool.ts"
import { workOf } from "./requests.ts"

type Parts = Pick<BackendContext, "loop" | "attempts"> & { readonly port: WorkerPort }

/** A reader without credit is timed over this many chunks. */
const TRIAL_CHUNKS = 16
/** A credit is what the reader has been taking in this time, and at most `GROWTH` times what it has just taken. */
const AHEAD_MILLIS = 2 * CREDIT_MILLIS
const GROWTH = 8
const MIN_CREDIT = 16
const MAX_CREDIT = 2048

/** Passes one attempt's chunks to its stream's reader, and gives the worker credit while that reader keeps up. */
export class ChunkReader {
  private readonly parts: Parts
  private readonly attempt: Attempt
  /** The worker's spools that no stream has, if it can share memory. */
  private readonly freeSpools: Array<Spool> | undefined
  /** It stays with the attempt, as the worker may be writing to it even when it is closed. */
  private spool: Spool | undefined = undefined
  /** Set while the spool is open. */
  private timer: Timer | undefined = undefined
  private since = processTime()
  private elements = 0
  private chunksToTime = TRIAL_CHUNKS
  private hasFailed = false

  constructor(parts: Parts, attempt: Attempt, freeSpools: Array<Spool> | undefined) {
    this.parts = parts
    this.attempt = attempt
    this.freeSpools = freeSpools
  }

  receive({ replyTo, value }: Item<"chunk">): void {
    const reply = () => this.parts.port.send({ _tag: "Reply", id: replyTo!, credit: this.credit() })
    this.pass(value, replyTo === undefined ? constVoid : reply)
  }

  /** A worker that has died has left its last elements in the spool. */
  close(): void {
    this.emptySpool()
    if (this.spool !== undefined) this.freeSpools!.push(this.spool)
    this.spool = undefined
    this.chunksToTime = Infinity
  }

  private readonly emptySpool = (): void => {
    if (this.timer !== undefined) this.pass(undefined, constVoid)
  }

  /** What is in the spool was made before any chunk that a message brings. */
  private pass(chunk: Item["value"] | undefined, taken: () => void): void {
    if (this.hasFailed) return
    const { job } = this.attempt
    const codec = workOf(job).success
    let elements: Array<unknown> = []
    try {
      if (this.timer !== undefined) {
        this.timer.cancel()
        this.timer = undefined
        this.spool!.close(codec, elements)
      }
      if (chunk !== undefined) elements = elements.concat(codec.unpack(chunk))
    } catch (error) {
      this.hasFailed = true
      if (elements.length > 0) job.owner!.sink!.push(elements, constVoid)
      return this.parts.attempts.stop(this.attempt, failure(Exit.fail(error)))
    }
    this.elements += elements.length
    if (elements.length > 0 || chunk !== undefined) job.owner!.sink!.push(elements, taken)
  }

  /** Under a test's clock there is none, as a slow reader takes no real time there. */
  private credit(): Credit | undefined {
    const { loop } = this.parts
    if (--this.chunksToTime > 0 || !loop.onRealClock) return undefined
    const now = processTime()
    const elements = Math.floor(
      Math.min(this.elements * Math.min(GROWTH, AHEAD_MILLIS / (now - this.since)), MAX_CREDIT)
    )
    this.since = now
    this.elements = 0
    const isQuick = elements >= MIN_CREDIT
    this.chunksToTime = isQuick ? 1 : TRIAL_CHUNKS
    if (!isQuick || this.attempt.stop !== undefined) return undefined
    if (this.freeSpools === undefined) return { elements, spool: undefined }
    const spool = (this.spool ??= this.freeSpools.pop() ?? new Spool())
    spool.open()
    this.timer = loop.after(CREDIT_MILLIS, this.emptySpool, realClock)
    return { elements, spool: spool.memory }
  }
}
