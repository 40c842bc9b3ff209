/**
 * Waiting for one job that has been submitted already.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { isInHook } from "../model/execution.ts"
import { type AnyExit, extrasOf, type JobRecord, ownIdOf } from "../model/job.ts"
import { interruptionFor } from "../model/stopReasons.ts"
import { afterReports } from "../observers/progress.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Loop } from "../scheduler/loop.ts"
import type { CallJob } from "./spec.ts"

/**
 * What `run`, `map` or a stream gives for a settled job. Only those of a group or with an `id` have `JobCancelled` in their
 * type, so the others are interrupted if someone else has cancelled the job.
 */
export const exitFor = (job: CallJob): AnyExit => {
  const { exit, spec } = job
  if (job.state !== "cancelled" || exit._tag === "Success" || spec.group !== undefined) return exit
  if (ownIdOf(job) !== undefined) return exit
  const [first, ...others] = exit.cause.reasons
  if (first?._tag !== "Fail" || !spec.executor.reasons.isCancellation(first.error)) return exit
  return Exit.failCause(Cause.fromReasons([interruptionFor(first.error), ...others]))
}

/** Waits for a job without taking its failure or lending to it. */
export const untilSettled = (job: JobRecord, loop: Loop): Effect.Effect<void> =>
  job.isSettled ? Effect.void : (extrasOf(job).joiners ??= new Condition(loop)).waitUnless(() => job.isSettled)

/** Cancels a job, and waits until it has stopped. With `"abort"`, other calls that share the job keep it. */
export const cancel = (job: CallJob, how: "cancel" | "abort" = "cancel"): Effect.Effect<void> =>
  Effect.suspend(() => {
    const { executor } = job.spec
    executor.loop.step(() => (executor[how] ?? executor.cancel).call(executor, job, executor.reasons.cancelled))
    return untilSettled(job, executor.loop)
  })

const decline = (job: CallJob) => job.spec.executor.loop.step(() => job.spec.observed.unclaimed.decline(job))

/** `cancel`, for an owner that leaves without the job's result. */
export const withdraw = (job: CallJob): Effect.Effect<void> => Effect.map(cancel(job), () => decline(job))

/**
 * Waits for a job, and then reads it. The caller counts as taking the failure from the start of the wait, or a pool
 * that closes with this job would log it before the caller wakes.
 */
export const whenSettled = <A, E>(job: CallJob, read: (job: CallJob) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber((fiber) => {
    const { executor } = job.spec
    const { unclaimed } = job.spec.observed
    // A hook does not wait for the job's `onProgress`, as it may itself be that hook.
    const answer = () => (job.spec.hasProgress && !isInHook(fiber.context) ? afterReports(job, read(job)) : read(job))
    if (job.isSettled) {
      unclaimed.take(job)
      return answer()
    }
    const waited = Effect.acquireUseRelease(
      Effect.sync(() => unclaimed.take(job)),
      () => executor.awaiting(fiber.context, [job], untilSettled(job, executor.loop)),
      (_, exit) => Effect.sync(() => exit._tag === "Failure" && decline(job))
    )
    return Effect.flatMap(waited, answer)
  })
