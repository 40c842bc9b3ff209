import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { CodecError } from "../api/errors.ts"
import type { Loop } from "./loop.ts"
import type { AnyExit } from "../model/job.ts"

/** A retry policy as plain data, which can be stored. Times are in milliseconds. */
export interface PlainRetry {
  readonly times: number
  readonly initial: number
  readonly factor: number
  readonly max: number
}

export interface RetryPolicy {
  readonly options: Effect.Retry.Options<unknown>
  /** The same policy, if it was given as `{ times, backoff }`. */
  readonly plain: PlainRetry | undefined
}

/** Typed errors, timeouts and crashes may be retried. Defects, interruption and values that do not fit may not. */
export const isRetryable = (cause: Cause.Cause<unknown>): boolean =>
  Cause.hasFails(cause) &&
  !cause.reasons.some(
    (reason) => reason._tag === "Die" || (reason._tag === "Fail" && reason.error instanceof CodecError)
  )

type Failure = Exit.Failure<unknown, unknown>

const isSameError = (reason: Cause.Reason<unknown>, cause: Cause.Cause<unknown>) =>
  reason._tag === "Fail" && cause.reasons.some((other) => other._tag === "Fail" && Object.is(other.error, reason.error))

/** Each is called inside a step. */
export interface Verdicts {
  /** The back-off has begun. */
  retrying(failure: Failure): void
  requeue(): void
  giveUp(exit: AnyExit): void
}

/**
 * Runs `Effect.retry` over a stand-in for the job, so that a policy means exactly what it means there. The
 * stand-in puts the job back in the queue, and fails when the job next does. It holds no worker.
 */
export class Retrier {
  private readonly loop: Loop
  private readonly policy: RetryPolicy
  private readonly context: Context.Context<never>
  private readonly verdicts: Verdicts
  private failure: Failure | undefined = undefined
  private announced = false
  private resume: ((failure: Failure) => void) | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private stopped = false

  constructor(loop: Loop, policy: RetryPolicy, context: Context.Context<never>, verdicts: Verdicts) {
    this.loop = loop
    this.policy = policy
    this.context = context
    this.verdicts = verdicts
  }

  /** Puts a failure to the policy. One that says no at once settles the job before this returns. */
  failed(failure: Failure): void {
    this.failure = failure
    this.announced = false
    if (this.resume === undefined) this.start(failure)
    else this.resume(failure)
    if (this.stopped) this.fiber?.interruptUnsafe()
    else this.announce()
  }

  stop(): void {
    this.stopped = true
    this.fiber?.interruptUnsafe()
  }

  private announce(): void {
    if (!this.announced) this.verdicts.retrying(this.failure!)
    this.announced = true
  }

  private start(first: Failure): void {
    const again = Effect.callback<unknown, unknown>((resume) => {
      this.resume = resume
      if (this.stopped) return
      this.loop.step(() => {
        this.announce()
        this.verdicts.requeue()
      })
    })
    let tries = 0
    const standIn = Effect.suspend(() => (tries++ === 0 ? first : again))
    const retried = Effect.retry(standIn, this.policy.options) as Effect.Effect<unknown, unknown>
    const done = (exit: AnyExit) => {
      if (this.stopped || exit._tag === "Success") return
      const last = this.failure!
      const ofThePolicy = exit.cause.reasons.filter((reason) => !isSameError(reason, last.cause))
      this.verdicts.giveUp(Exit.failCause(Cause.fromReasons([...last.cause.reasons, ...ofThePolicy])))
    }
    this.fiber = this.loop.fork(retried, done, this.context)
  }
}
