import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { baseSpec } from "../options/job.ts"
import type { Scheduler } from "../scheduler/scheduler.ts"
import type { Membership } from "../model/job.ts"
import { map, settle } from "./collect.ts"
import { control } from "./control.ts"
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

/** The members of a `Pool`. Their types are in `Pool.ts`, and depend on the options. */
export const localEffectPool = (scheduler: Scheduler): unknown => ({
  ...submitters(scheduler, undefined),
  ...control(scheduler),
  group: (size: unknown, options: unknown) =>
    Effect.map(openGroup(scheduler, size, options), (group) => ({
      ...submitters(scheduler, group),
      awaitAll: group.awaitAll
    }))
})
