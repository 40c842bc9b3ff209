/**
 * Opens a scheduler, and gives it the members that submit nothing.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { InvalidOption, WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import type { Settings } from "../model/settings.ts"
import * as check from "../options/check.ts"
import { poolSize, rateLimitsOf } from "../options/pool.ts"
import type { Backend, BackendContext } from "../scheduler/backend.ts"
import { Scheduler } from "../scheduler/scheduler.ts"
import { type Control, control, openCore } from "./control.ts"
import type { Core } from "./spec.ts"

type MakeBackend = (context: BackendContext) => Backend

/** Makes a scheduler that lasts as long as the scope. It has no workers yet. */
export const makeScheduler = (
  settings: Settings,
  backend: MakeBackend
): Effect.Effect<Core<Scheduler>, never, Scope.Scope> =>
  openCore(settings, settings.gracePeriod, (fiber) => new Scheduler(fiber, settings, backend))

/** As `makeScheduler`, and waits for its first `minSize` workers. */
export const openScheduler = (
  settings: Settings,
  backend: MakeBackend
): Effect.Effect<Core<Scheduler>, WorkerStartFailed, Scope.Scope> =>
  Effect.tap(makeScheduler(settings, backend), ({ executor }) =>
    Effect.onError(executor.workers.warmUp(), () => executor.lifecycle.close("interrupt"))
  )

export type LocalControl = Control & Pick<Pool.Pool, "resize" | "clear">

export const localControl = (core: Core<Scheduler>): LocalControl => {
  const { executor } = core
  const step = (change: () => void) => Effect.sync(() => executor.loop.step(change))
  return {
    ...control(core),
    pause: step(() => executor.pauseFor(Infinity)),
    pauseFor: (duration) =>
      Effect.sync(() => executor.loop.step((millis) => executor.pauseFor(millis), check.millis("duration", duration))),
    resume: step(() => executor.resume()),
    setRateLimit: (limit) =>
      Effect.flatMap(
        check.typed(() => rateLimitsOf(limit)),
        (rates) => step(() => executor.setRateLimits(rates))
      ),
    resize: (size) =>
      Effect.flatMap(
        check.typed(() => poolSize(size, executor.onFibers)),
        (checked) => step(() => executor.resize(checked))
      ),
    clear: Effect.sync(() => {
      let count = 0
      executor.loop.step(() => (count = executor.clear()))
      return count
    })
  }
}

export interface SetsData {
  readonly setData: (next: unknown) => Effect.Effect<void, InvalidOption>
}

/** A worker is built with the data, so new data needs new workers. `store` keeps it for those, or throws `InvalidOption`. */
export const setsData = ({ executor }: Core<Scheduler>, store: (next: unknown) => void): SetsData => ({
  setData: (next) =>
    Effect.andThen(
      check.typed(() => store(next)),
      Effect.suspend(() => executor.replaceWorkers())
    )
})
