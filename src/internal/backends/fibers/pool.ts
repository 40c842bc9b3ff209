import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../api/errors.ts"
import type * as Pool from "../../api/pool.ts"
import { openScheduler } from "../../calls/control.ts"
import { localEffectPool } from "../../calls/effects.ts"
import * as check from "../../options/check.ts"
import { localOptionNames, localSettings } from "../../options/pool.ts"
import { FiberBackend, workerWith } from "./backend.ts"

/** `Pool.make`. */
export const effectPool = (size: unknown, options: unknown): Effect.Effect<Pool.Pool, WorkerStartFailed, Scope.Scope> =>
  Effect.suspend(() => {
    const given = check.fields("", options ?? {}, [...localOptionNames, "perWorker"])
    const settings = localSettings(size, given, { minSize: 0, idleTimeout: undefined })
    const { perWorker } = given
    if (perWorker !== undefined && !Layer.isLayer(perWorker)) check.invalid("perWorker", "a Layer", perWorker)
    const worker = perWorker === undefined ? undefined : workerWith(perWorker as Layer.Layer<never, unknown>)
    return Effect.map(
      openScheduler(settings, (scheduler) => new FiberBackend(scheduler, worker)),
      (scheduler) => localEffectPool(scheduler) as Pool.Pool
    )
  })
