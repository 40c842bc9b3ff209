import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../../api/errors.ts"
import type * as Task from "../../../api/task.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import type * as TaskPool from "../../../api/taskPool.ts"
import { localTaskPool, openScheduler } from "../../../calls/localPool.ts"
import { taskCodec } from "../../../codec/codec.ts"
import { encodeData } from "../../../options/data.ts"
import { localSettings } from "../../../options/pool.ts"
import { usedPools } from "../../usedPools.ts"
import type { Host } from "./host.ts"
import { type Plan, WorkerBackend } from "./backend.ts"
import { mostOn, optionNamesOn, ownFields, workerSettings } from "./options.ts"
import { startData } from "./startData.ts"

/** `make`, for threads, processes and Web Workers. */
export const workerPool = <Tasks extends Task.Any, Ending, Refusal>(
  host: Host,
  makeFeed: Plan["makeFeed"],
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<TaskPool.TaskPool<Tasks, Ending, Refusal>, WorkerStartFailed, Scope.Scope> =>
  Effect.gen(function* () {
    const given = ownFields("", options, optionNamesOn(host))
    const settings = localSettings(given.size, given, { minSize: 1, idleTimeout: 30_000 }, mostOn(host))
    const works = group.tasks.map((task, index) => ({ ...taskCodec(task), index }))
    const plan: Plan = {
      host,
      makeFeed,
      launcher: host.launcher(given),
      settings: workerSettings(given),
      group,
      works,
      used: usedPools(group, yield* Effect.context()),
      concurrency: settings.concurrency,
      data: startData(encodeData(group, given.data).codec, given.data)
    }
    for (const warning of plan.launcher.warnings) yield* Effect.logWarning(warning)
    const core = yield* openScheduler(settings, (context) => new WorkerBackend(context, plan))
    return localTaskPool<Tasks, Ending, Refusal>(core, group, (task) => works.find((work) => work.task === task))
  })
