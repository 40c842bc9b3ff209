import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { InvalidOption, WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import { observe } from "../observers/observe.ts"
import * as check from "../options/check.ts"
import { closeMode } from "../options/pool.ts"
import type { Backend } from "../scheduler/backend.ts"
import { awaitIdle, closeFromOutside } from "../scheduler/caller.ts"
import { Scheduler } from "../scheduler/scheduler.ts"
import type { Settings } from "../model/settings.ts"

/** Makes a scheduler that lasts as long as the scope, and waits for its first `minSize` workers. */
export const openScheduler = (
  settings: Settings,
  backend: (scheduler: Scheduler) => Backend
): Effect.Effect<Scheduler, WorkerStartFailed, Scope.Scope> =>
  Effect.gen(function* () {
    const scheduler = yield* Effect.acquireRelease(
      Effect.withFiber((fiber) => Effect.succeed(new Scheduler(fiber, settings, backend))),
      ({ lifecycle }) => lifecycle.finalize()
    )
    observe(scheduler, settings, () => scheduler.stats())
    yield* Effect.onError(scheduler.crew.warmUp(), () => scheduler.lifecycle.close("interrupt"))
    scheduler.lifecycle.open()
    return scheduler
  })

/** The members of a local pool that submit nothing. */
export const control = (scheduler: Scheduler): Pool.Control & Pick<Pool.Pool, "resize"> => {
  const { ledger, lifecycle, loop } = scheduler
  return {
    pause: Effect.sync(() => loop.step(() => lifecycle.setPaused(true))),
    resume: Effect.sync(() => loop.step(() => lifecycle.setPaused(false))),
    resize: (size) =>
      Effect.map(
        Effect.try({ try: () => check.positiveInteger("size", size), catch: (error) => error as InvalidOption }),
        (checked) => loop.step(() => scheduler.resize(checked))
      ),
    awaitIdle: awaitIdle(scheduler),
    close: (mode) =>
      closeFromOutside(
        scheduler,
        Effect.suspend(() => lifecycle.close(closeMode(mode)))
      ),
    stats: Effect.sync(() => scheduler.stats()),
    events: ledger.events.all(),
    outcomes: ledger.events.outcomes()
  }
}
