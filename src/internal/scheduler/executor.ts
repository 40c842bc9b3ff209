import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Pool from "../api/pool.ts"
import type { JobRecord, StopReason } from "../model/job.ts"
import type { StopReasons } from "../model/stopReasons.ts"
import type { Lifecycle } from "./lifecycle.ts"
import type { Loop } from "./loop.ts"
import type { JobRegistry } from "./registry.ts"

export interface Gauge {
  readonly name: string
  readonly description: string
  readonly labels: Readonly<Record<string, string>>
  read(): number
}

/** What `run`, `submit`, the batch calls and `Job` are written against: the scheduler, or a submitter to Redis. */
export interface Executor {
  readonly loop: Loop
  readonly registry: Pick<JobRegistry, "observers" | "reject">
  readonly lifecycle: Pick<Lifecycle, "phase" | "awaitIdle" | "awaitStop" | "close" | "leaveScope">
  readonly reasons: StopReasons
  /** No job ever waits for room. */
  readonly acceptsAtOnce: boolean
  /** The pool's jobs run on this thread. */
  readonly onFibers?: boolean
  /** The pool has no `size`, so its window grows with each job that starts. */
  readonly isUnbounded?: boolean
  /** The job options that it takes, if they are not those of a local pool. */
  readonly optionNames?: ReadonlyArray<string>
  /** Throws `InvalidOption` for a form of an option that only a local pool takes. */
  checkOptions?(options: Readonly<Record<string, unknown>>): void
  /** What it measures besides what every pool does. */
  readonly gauges?: ReadonlyArray<Gauge> | undefined
  /** How many unsettled jobs a batch should hold to keep every worker busy. */
  window(): number
  /** Leaves the job accepted, waiting for room or settled. Call it inside a step. */
  submit(job: JobRecord): void
  /** `submit`, for a caller that need not be inside a step. */
  send(job: JobRecord): void
  /** Asks for the job to end. It settles once it has really stopped. Call it inside a step. */
  cancel(job: JobRecord, reason: StopReason): void
  /** As `cancel`, but of a job that several calls share, it ends only this call's part. */
  abort?(job: JobRecord, reason: StopReason): void
  /** If this record only repeats the id of another that is unsettled, forgets it and gives that one. */
  dropRepeat(job: JobRecord): JobRecord | undefined
  /** Throws `InvalidOption` for a priority that it cannot honour. */
  setPriority(job: JobRecord, priority: number): void
  /** Runs `wait`, which waits for these jobs, on behalf of the fiber that has `context`. */
  awaiting(
    context: Context.Context<never>,
    jobs: ReadonlyArray<JobRecord>,
    wait: Effect.Effect<void>
  ): Effect.Effect<void>
  stats(): Pool.Stats
}
