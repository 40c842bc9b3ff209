import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { WorkerStartFailed } from "../../Errors.ts"
import type * as Pool from "../../Pool.ts"
import { FiberBackend, workerWith } from "../fibers/backend.ts"
import * as check from "../options/check.ts"
import { localOptionNames, localSettings } from "../options/pool.ts"
import type { Scheduler } from "../scheduling/scheduler.ts"
import type { Membership } from "../scheduling/ticket.ts"
import { map, settle } from "./collect.ts"
import { baseSpec, control, openScheduler } from "./control.ts"
import { openGroup } from "./group.ts"
import { mapStream } from "./mapStream.ts"
import { run, submit } from "./single.ts"

type Items = Iterable<unknown>

const submitters = (scheduler: Scheduler, group: Membership | undefined) => {
  const spec = (f: unknown) => baseSpec(scheduler, scheduler.settings, group, f, undefined)
  const plain = spec(undefined)
  return {
    run: (effect: unknown, options: unknown) => run(plain, effect, options),
    submit: (effect: unknown, options: unknown) => submit(plain, effect, options),
    map: (items: Items, f: unknown, options: unknown) => map(spec(f), items, options),
    settle: (items: Items, f: unknown, options: unknown) => settle(spec(f), items, options),
    mapStream: (items: Items | Stream.Stream<unknown, unknown>, f: unknown, options: unknown) =>
      mapStream(spec(f), items, options)
  }
}

const members = (scheduler: Scheduler) => ({
  ...submitters(scheduler, undefined),
  ...control(scheduler),
  group: (size: unknown, options: unknown) =>
    Effect.map(openGroup(scheduler, size, options), (group) => ({
      ...submitters(scheduler, group),
      awaitAll: group.awaitAll
    }))
})

/** `Pool.make`. The types of the members are in `Pool.ts`, and depend on the options. */
export const effectPool = (size: unknown, options: unknown): Effect.Effect<Pool.Pool, WorkerStartFailed, Scope.Scope> =>
  Effect.suspend(() => {
    const given = check.fields("", options ?? {}, [...localOptionNames, "perWorker"])
    const settings = localSettings(size, given, { minSize: 0, idleTimeout: undefined })
    const { perWorker } = given
    if (perWorker !== undefined && !Layer.isLayer(perWorker)) check.invalid("perWorker", "a Layer", perWorker)
    const worker = perWorker === undefined ? undefined : workerWith(perWorker as Layer.Layer<never, unknown>)
    return Effect.map(
      openScheduler(settings, (scheduler) => new FiberBackend(scheduler, worker)),
      (scheduler) => members(scheduler) as unknown as Pool.Pool
    )
  })
