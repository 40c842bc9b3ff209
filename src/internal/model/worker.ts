import type * as Fiber from "effect/Fiber"
import type { IdleTimer } from "../util/idleTimer.ts"
import type { Attempt } from "./job.ts"

/** What a pool knows of one worker id. Workers come and go under it, and its counts stay. */
export class WorkerRecord {
  readonly id: number
  /** A `"leaving"` worker takes no more jobs, and is `"stopping"` once those that it has are over. */
  state: "stopped" | "starting" | "ready" | "leaving" | "stopping" = "stopped"
  /** How many workers have been started under this id. */
  starts = 0
  /** How many of its slots are in use. */
  running = 0
  /** The first `running` are the attempts that hold its slots. Those that borrow a slot are behind them. */
  readonly attempts: Array<Attempt | undefined> = [undefined]
  succeeded = 0
  failed = 0
  /** Ends the worker's life. */
  release: (() => void) | undefined = undefined
  /** Start another worker as soon as this one has gone. */
  replace = false
  lastStartFailed = false
  /** `whenReady` has passed since the last job was given, or the pool has none. */
  checked = false
  /** The fiber that runs `whenReady`. */
  checking: Fiber.Fiber<unknown, unknown> | undefined = undefined
  /** Some job has waited for this very worker, so a change to it is news. */
  isAwaited = false
  /** If the pool has an `idleTimeout`. */
  idle: IdleTimer | undefined = undefined
  /** Whether the worker is in the stack of idle workers. */
  listed = false

  constructor(id: number) {
    this.id = id
  }
}
