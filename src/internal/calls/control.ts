/**
 * Opening and closing a pool, and the other members that submit nothing.
 */
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type * as Pool from "../api/pool.ts"
import { Attempt } from "../model/job.ts"
import type { CommonSettings } from "../model/settings.ts"
import { observe } from "../observers/observe.ts"
import { closeMode } from "../options/pool.ts"
import { callerOf } from "../model/caller.ts"
import type { Executor } from "../scheduler/executor.ts"
import type { Core } from "./spec.ts"

/** The defect of a job or a hook that would wait for itself. */
export const deadlock = (member: string, from: Attempt | "hook"): Effect.Effect<never> => {
  const caller = from === "hook" ? "hook" : "job"
  return Effect.die(
    new Error(
      `Deadlock: a ${caller} called ${member} on its own pool, which waits for that ${caller}. ` +
        `Call ${member} from outside the pool; the ${caller} can signal with a Deferred.`
    )
  )
}

/** Closes the pool, unless that would wait for the very job or hook that asks. */
const close = (executor: Executor, mode: unknown): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const caller = callerOf(executor, fiber.context)
    if (caller !== undefined) return deadlock("close", caller)
    return executor.lifecycle.close(closeMode(mode))
  })

/** Makes an executor that lasts as long as the scope, and gives it its observers. */
export const openCore = <Of extends Executor>(
  settings: CommonSettings,
  gracePeriod: number,
  make: (fiber: Fiber.Fiber<unknown, unknown>) => Of
): Effect.Effect<Core<Of>, never, Scope.Scope> => {
  const opened = Effect.acquireRelease(
    Effect.withFiber((fiber) => Effect.succeed(make(fiber))),
    (executor) =>
      Effect.suspend(() => {
        executor.lifecycle.leaveScope(gracePeriod)
        return close(executor, "drain")
      })
  )
  return Effect.map(opened, (executor) => ({ executor, policy: settings, ...observe(executor, settings) }))
}

/** A member of every pool, for the layer for promises: a function that gives its executor. */
export const executorMember: unique symbol = Symbol("effect-workpool/executor")

export interface HasExecutor {
  readonly [executorMember]: () => Executor
}

/** The members that decide when jobs start, which each backend has in its own way. */
export type StartControls = "pause" | "pauseFor" | "resume" | "setRateLimit"

/** The members of `Pool.Control` that are no Streams. */
export type Control<E = never> = Omit<Pool.Control<E>, "events" | "outcomes"> & HasExecutor

/** Those of them that are the same on every backend. */
export const control = ({ executor }: Core): Omit<Control, StartControls> => ({
  [executorMember]: () => executor,
  awaitIdle: Effect.withFiber((fiber) => {
    const caller = callerOf(executor, fiber.context)
    return caller instanceof Attempt ? deadlock("awaitIdle", caller) : executor.lifecycle.awaitIdle
  }),
  close: (mode) => close(executor, mode),
  stats: Effect.sync(() => executor.stats())
})
