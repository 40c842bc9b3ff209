/**
 * A group's `run`. Workers load this file, so it knows a pool only by that one member.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { JobCancelled } from "../api/errors.ts"
import type * as Task from "../api/task.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import { isPoolError } from "../codec/exit.ts"
import { oneLine, quote } from "../util/text.ts"

export interface RunsTasks {
  run(task: Task.Any, payload: unknown): Effect.Effect<unknown, unknown>
}

/** A job that was cleared interrupts its caller, which must not pass for a cancel of the job that made the call. */
const asTaskFailure = (reason: Cause.Reason<unknown>): Cause.Reason<unknown> => {
  if (reason._tag === "Interrupt") return Cause.makeDieReason(new JobCancelled())
  return reason._tag === "Fail" && isPoolError(reason.error) ? Cause.makeDieReason(reason.error) : reason
}

/** Fails only with the task's error. */
export const runTask = (pool: RunsTasks, task: Task.Any, payload: unknown): Effect.Effect<unknown, unknown> =>
  Effect.catchCause(pool.run(task, payload), ({ reasons }) =>
    Effect.failCause(Cause.fromReasons(reasons.map(asTaskFailure)))
  )

export const runOn = (
  { name, Pool }: Pick<TaskGroup.Any, "name" | "Pool">,
  task: Task.Any,
  payload: unknown
): Effect.Effect<unknown, unknown> =>
  Effect.withFiber(({ context }) => {
    const pool = context.mapUnsafe.get(Pool.key) as RunsTasks | undefined
    if (pool !== undefined) return runTask(pool, task, payload)
    const advice = `Provide a pool's layer or, in a worker, add ${oneLine(name)} to the \`uses\` of the worker's group.`
    return Effect.die(new Error(`There is no pool for the group ${quote(name)}. ${advice}`))
  })
