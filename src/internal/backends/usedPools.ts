/**
 * The pools of the groups that a group `uses`, as the pool of that group holds them.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { InvalidOption } from "../api/errors.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import { calledFrom } from "../model/caller.ts"
import { currentExecution } from "../model/execution.ts"
import { Attempt } from "../model/job.ts"
import { oneLine } from "../util/text.ts"
import type { RunsTasks } from "./uses.ts"

export type UsedPools = ReadonlyArray<{ readonly group: TaskGroup.Any; readonly pool: RunsTasks }>

/** Finds them among the services of `make`. Throws `InvalidOption`. */
export const usedPools = ({ uses }: TaskGroup.Any, context: Context.Context<never>): UsedPools =>
  uses.map((group) => {
    const pool = context.mapUnsafe.get(group.Pool.key) as RunsTasks | undefined
    if (pool !== undefined) return { group, pool }
    const expected = `the service ${oneLine(group.name)}.Pool, from the layer of any pool of that group`
    throw new InvalidOption({ option: "uses", expected, received: "none" })
  })

/** On fibers a call is marked as one from a worker too, so that a call back is the same defect on every backend. */
export const servicesOnFibers = (used: UsedPools): Context.Context<never> => {
  const mark = (context: Context.Context<never>) => {
    const execution = currentExecution(context)
    return execution instanceof Attempt ? calledFrom(execution, context) : context
  }
  const service = (pool: RunsTasks): RunsTasks => ({
    ...pool,
    run: (...given) => Effect.updateContext(pool.run(...given), mark)
  })
  return Context.makeUnsafe(new Map(used.map(({ group, pool }) => [group.Pool.key, service(pool)])))
}
