import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import { CodecError } from "../api/errors.ts"
import type { AnyExit, JobRecord } from "../model/job.ts"
import type { RetryAfter, RetryPolicy } from "../model/settings.ts"
import { isInstance } from "../util/isInstance.ts"
import type { Loop } from "./loop.ts"
import type { JobQueue } from "./queue/jobQueue.ts"
import type { JobRegistry } from "./registry.ts"

/** Typed errors, timeouts and crashes may be retried. Defects, interruption and values that do not fit may not. */
export const isRetryable = (cause: Cause.Cause<unknown>): boolean =>
  Cause.hasFails(cause) &&
  !cause.reasons.some(
    (reason) => reason._tag === "Die" || (reason._tag === "Fail" && isInstance(reason.error, CodecError))
  )

type Failure = Exit.Failure<unknown, unknown>

/**
 * The wait that a task asks for before a failure is retried, if it does. Gives the exit to end with if there is to be no
 * retry: the failure, with whatever `retryAfter` has thrown.
 */
export const waitAskedFor = (retryAfter: RetryAfter | undefined, failure: Failure): number | undefined | Failure => {
  if (retryAfter === undefined) return undefined
  const { reasons } = failure.cause
  try {
    const millis = retryAfter(reasons.find(Cause.isFailReason)!.error)
    return millis === Infinity ? failure : millis
  } catch (thrown) {
    return Exit.failCause(Cause.fromReasons([...reasons, Cause.makeDieReason(thrown)])) as Failure
  }
}

const isSameError = (reason: Cause.Reason<unknown>, cause: Cause.Cause<unknown>) =>
  reason._tag === "Fail" && cause.reasons.some((other) => other._tag === "Fail" && Object.is(other.error, reason.error))

/** The services and `AsyncLocalStorage` stores that a policy runs with. */
type PolicyContext = Pick<Loop, "context" | "asyncContext">

/** What a `Retrier` has the scheduler do with its job. Each method is called inside a step. */
interface Decisions {
  /** Called when the job's back-off has begun. */
  retrying(failure: Failure): void
  /** What the job waits for after its back-off. This one is called outside a step. */
  admitted(): Effect.Effect<void>
  requeue(): void
  giveUp(exit: AnyExit): void
}

/**
 * Runs `Effect.retry` over a stand-in for the job, so that a policy means exactly what it means there. The
 * stand-in puts the job back in the queue, and fails when the job next does. It holds no worker.
 */
class Retrier {
  private readonly loop: Loop
  private readonly policy: RetryPolicy
  private readonly policyContext: PolicyContext
  private readonly decisions: Decisions
  private failure: Failure | undefined = undefined
  /** In place of the wait that the policy has for this failure. */
  private wait: number | undefined = undefined
  private announced = false
  private resume: ((failure: Failure) => void) | undefined = undefined
  private fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private stopped = false

  constructor(loop: Loop, policy: RetryPolicy, policyContext: PolicyContext, decisions: Decisions) {
    this.loop = loop
    this.policy = policy
    this.policyContext = policyContext
    this.decisions = decisions
  }

  /** Asks the policy whether to retry this failure. If it says no synchronously, the job has settled when this returns. */
  failed(failure: Failure, wait: number | undefined): void {
    this.failure = failure
    this.wait = wait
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
    if (!this.announced) this.decisions.retrying(this.failure!)
    this.announced = true
  }

  private start(first: Failure): void {
    const again = Effect.callback<unknown, unknown>((resume) => {
      this.resume = resume
      if (this.stopped) return
      this.loop.step(() => {
        this.announce()
        this.decisions.requeue()
      })
    })
    let tries = 0
    const standIn = Effect.suspend(() => (tries++ === 0 ? first : Effect.andThen(this.decisions.admitted(), again)))
    const { options } = this.policy
    const schedule = Schedule.modifyDelay(options.schedule!, ({ duration }) => Effect.succeed(this.wait ?? duration))
    const retried = Effect.retry(standIn, { ...options, schedule }) as Effect.Effect<unknown, unknown>
    const done = (exit: AnyExit) => {
      if (this.stopped || exit._tag === "Success") return
      const last = this.failure!
      const ofThePolicy = exit.cause.reasons.filter((reason) => !isSameError(reason, last.cause))
      this.decisions.giveUp(Exit.failCause(Cause.fromReasons([...last.cause.reasons, ...ofThePolicy])))
    }
    this.fiber = this.loop.fork(retried, done, this.policyContext)
  }
}

export interface RetryParts {
  readonly loop: Loop
  readonly registry: Pick<JobRegistry, "backOff" | "requeue" | "observers">
  readonly queue: Pick<JobQueue, "putBack">
  readonly poolPolicy: RetryPolicy | undefined
  giveUp(job: JobRecord, exit: AnyExit): void
}

/** The jobs that have failed under a retry policy, from then until they settle. */
export class Retries {
  private readonly parts: RetryParts
  private readonly retriers = new Map<JobRecord, Retrier>()

  constructor(parts: RetryParts) {
    this.parts = parts
  }

  /** Puts a job in back-off, or gives it up. Returns false if its failure may not be retried. */
  retry(job: JobRecord, failure: Failure): boolean {
    const policy = job.spec.retry
    // A stream that has given out elements would repeat them.
    if (policy === undefined || job.owner?.sink?.used === true || !isRetryable(failure.cause)) return false
    const wait = waitAskedFor(job.spec.retryAfter, failure)
    if (typeof wait === "object") {
      this.parts.giveUp(job, wait)
      return true
    }
    const retrier = this.retriers.get(job) ?? this.retrierFor(job, policy)
    this.retriers.set(job, retrier)
    this.parts.registry.backOff(job)
    retrier.failed(failure, wait)
    return true
  }

  forget(job: JobRecord): void {
    if (job.spec.retry === undefined) return
    this.retriers.get(job)?.stop()
    this.retriers.delete(job)
  }

  private retrierFor(job: JobRecord, policy: RetryPolicy): Retrier {
    const { loop, poolPolicy, queue, registry } = this.parts
    // The pool's policy sees the services of `make`, and a job's own those of its submitter.
    const policyContext = policy === poolPolicy ? loop : { context: job.context, asyncContext: job.spec.asyncContext }
    return new Retrier(loop, policy, policyContext, {
      retrying: (failure) => registry.observers.tell("retrying", job.attempt!, failure),
      admitted: () => job.extras?.origin?.beforeRetry(job.nextAttempt) ?? Effect.void,
      requeue: () => {
        registry.requeue(job)
        queue.putBack(job)
      },
      giveUp: (exit) => this.parts.giveUp(job, exit)
    })
  }
}
