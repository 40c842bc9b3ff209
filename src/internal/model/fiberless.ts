/**
 * A plain function runs on a pool of fibers without a fiber, which would cost more than the rest of a small job does.
 */
import type * as Context from "effect/Context"
import type { AnyExit, Attempt, JobFiber } from "./job.ts"

/** What such an attempt needs of its backend. */
export interface FiberlessHost {
  /** The services that the attempt's fiber would have. */
  contextOf(attempt: Attempt): Context.Context<never>
  ended(attempt: Attempt, exit: AnyExit): void
}

/** Is given to a pool in place of an Effect. */
export abstract class FiberlessWork {
  /** Never throws. It gives the attempt a `FiberlessRun` as its `fiber`, before any of the user's code runs. */
  abstract start(attempt: Attempt, host: FiberlessHost): void
}

/** Stands in for an attempt's fiber. It is never blocked on anything but promises. */
export abstract class FiberlessRun implements JobFiber {
  abstract readonly context: Context.Context<never>
  abstract interruptUnsafe(): void
  abstract pollUnsafe(): AnyExit | undefined
}
