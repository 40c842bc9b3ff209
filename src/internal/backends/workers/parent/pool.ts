import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { openScheduler } from "../../../calls/control.ts"
import { localTaskPool } from "../../../calls/tasks.ts"
import * as check from "../../../options/check.ts"
import { encodeData } from "../../../options/data.ts"
import { localSettings } from "../../../options/pool.ts"
import { taskCodec } from "../../../codec/codec.ts"
import type { Launcher } from "../hosts/host.ts"
import { supervisedOptionNames, supervision } from "./options.ts"
import { Supervisor } from "./backend.ts"

/** `make`, for threads and for processes. */
export const supervisedPool = (
  launcher: Launcher,
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<unknown, WorkerStartFailed, Scope.Scope> =>
  Effect.suspend(() => {
    const given = check.fields("", options, supervisedOptionNames)
    const settings = localSettings(given.size, given, { minSize: 1, idleTimeout: 30_000 })
    const works = group.tasks.map((task, index) => ({ ...taskCodec(task), index }))
    const plan = { launcher, options: supervision(given), group, works, data: encodeData(group, given.data).encoded }
    return Effect.map(
      openScheduler(settings, (scheduler) => new Supervisor(scheduler, plan)),
      (scheduler) => localTaskPool(scheduler, group, (task) => works.find((work) => work.task === task))
    )
  })
