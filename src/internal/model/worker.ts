import type * as Fiber from "effect/Fiber"
import { Gate } from "../scheduler/limits/group.ts"
import type { Timer } from "../scheduler/loop.ts"
import type { Attempt } from "./job.ts"

/** The place of one worker id. Workers come and go in it, and its counts stay. */
export class Slot extends Gate {
  readonly id: number
  /** A `"leaving"` worker takes no more jobs, and is `"stopping"` once those that it has are over. */
  state: "cold" | "starting" | "ready" | "leaving" | "stopping" = "cold"
  /** Whatever the backend's `open` made. */
  worker: unknown = undefined
  /** The first `running` are the attempts that hold its places. Jobs that borrow a place are behind it, in its `loan`. */
  readonly seats: Array<Attempt | undefined> = [undefined]
  succeeded = 0
  failed = 0
  /** Ends the worker's life. */
  dismiss: (() => void) | undefined = undefined
  /** Start another worker as soon as this one has gone. */
  replace = false
  lastStartFailed = false
  /** `whenReady` has passed since the last job was given, or the pool has none. */
  primed = false
  priming: Fiber.Fiber<unknown, unknown> | undefined = undefined
  /** It is in the crew's stack of idle workers. */
  listed = false
  idleSince = 0
  idleTimer: Timer | undefined = undefined

  constructor(id: number, concurrency: number) {
    super(concurrency)
    this.id = id
  }

  /** It is starting, stopping or in `whenReady`, and its parked jobs get their turn when that is over. */
  get isOnItsWay(): boolean {
    return this.state === "ready" ? this.priming !== undefined : this.state !== "cold"
  }

  /** Whether it can be given a job right now. */
  get available(): boolean {
    return this.state === "ready" && this.primed && this.running < this.limit
  }
}
