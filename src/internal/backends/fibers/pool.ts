import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../api/errors.ts"
import type * as Pool from "../../api/pool.ts"
import { openScheduler } from "../../calls/localControl.ts"
import { localEffectPool } from "../../calls/localPool.ts"
import { unopened } from "../../calls/unopened.ts"
import * as check from "../../options/check.ts"
import { localOptionNames, localSettings } from "../../options/pool.ts"
import { FiberBackend, workerWith } from "./backend.ts"

/** `Pool.make`. Only `perWorker` with `minSize` can fail it, so `StartError` is `never` for other options. */
export const effectPool = <Ending, Refusal, Provided, StartError extends WorkerStartFailed>(
  size: unknown,
  options: unknown
): Effect.Effect<Pool.Pool<Ending, Refusal, Provided>, StartError, Scope.Scope> =>
  unopened(
    Effect.suspend(() => {
      const given = check.fields("", options ?? {}, [...localOptionNames, "perWorker", "lend"])
      const settings = localSettings(size, given, { minSize: 0, idleTimeout: undefined })
      const { perWorker } = given
      if (perWorker !== undefined && !Layer.isLayer(perWorker)) check.invalid("perWorker", "a Layer", perWorker)
      const worker = perWorker === undefined ? undefined : workerWith(perWorker as Layer.Layer<never, unknown>)
      const opened = openScheduler(settings, (context) => new FiberBackend(context, worker))
      return Effect.mapBoth(opened, {
        onSuccess: localEffectPool<Ending, Refusal, Provided>,
        onFailure: (error) => error as StartError
      })
    })
  )
