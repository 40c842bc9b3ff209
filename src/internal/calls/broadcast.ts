import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { JobCancelled } from "../api/errors.ts"
import { jobFields } from "../options/job.ts"
import { settle } from "./collect.ts"
import type { CallSpec } from "./spec.ts"

const wasSkipped = (exit: Exit.Exit<unknown, unknown>) =>
  Exit.isFailure(exit) &&
  exit.cause.reasons.some((reason) => reason._tag === "Fail" && reason.error instanceof JobCancelled)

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
    const ran = outcomes.filter(({ attempts, exit }) => attempts > 0 || !wasSkipped(exit))
    return yield* Effect.forEach(ran, ({ exit }) => exit)
  })
