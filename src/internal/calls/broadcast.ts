import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { StopReason } from "../model/job.ts"
import { isErrorOf } from "../model/stopReasons.ts"
import { jobFields } from "../options/job.ts"
import { settle } from "./collect.ts"
import type { CallSpec } from "./spec.ts"

const endedFor = (reason: StopReason, exit: Exit.Exit<unknown, unknown>) =>
  Exit.isFailure(exit) && isErrorOf(reason, Cause.squash(exit.cause))

/** Runs a task once on each live worker, ahead of the queue. A worker that a shrink removes first gives no result. */
export const broadcast = <A, E>(
  workers: { liveIds(): ReadonlyArray<number> },
  spec: CallSpec,
  payload: unknown,
  options: unknown
): Effect.Effect<Array<A>, E> =>
  Effect.gen(function* () {
    jobFields(options, [])
    const workerIds = workers.liveIds()
    const payloads = workerIds.map(() => payload)
    const outcomes = yield* settle<unknown, A, E>({ ...spec, workerIds }, payloads, { priority: Infinity })
    const { cancelled, cleared } = spec.executor.reasons
    if (outcomes.some(({ exit }) => endedFor(cleared, exit))) return yield* Effect.interrupt
    const ran = outcomes.filter(({ attempts, exit }) => attempts > 0 || !endedFor(cancelled, exit))
    return yield* Effect.forEach(ran, ({ exit }) => exit)
  })
