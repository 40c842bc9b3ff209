import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { WorkerStartFailed } from "../../../api/errors.ts"
import type * as Task from "../../../api/task.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import type * as TaskPool from "../../../api/taskPool.ts"
import { openScheduler, type SetsData } from "../../../calls/localControl.ts"
import { localTaskPool } from "../../../calls/localPool.ts"
import { unopened } from "../../../calls/unopened.ts"
import { taskCodec, taskFingerprint } from "../../../codec/codec.ts"
import { encodeData } from "../../../options/data.ts"
import { quote } from "../../../util/text.ts"
import { usedPools } from "../../usedPools.ts"
import { optionNamesOn, ownFields } from "../parent/options.ts"
import { type Platform, planWorkers } from "../parent/plan.ts"
import { fileOf } from "../parent/startErrors.ts"
import { dataRoute, type Workload } from "../parent/workload.ts"
import type { Hello } from "../protocol/messages.ts"
import { startData } from "./startData.ts"
import { WorkerCalls } from "./workerCalls.ts"

const mismatch = (entry: string | undefined, group: TaskGroup.Any, served: Hello): WorkerStartFailed | undefined => {
  if (served.group !== group.name) {
    const detail = `${fileOf(entry)} serves ${served.group === undefined ? "a module's exports" : `the group ${quote(served.group)}`}, and this pool is for ${quote(group.name)}. Check the ${entry === undefined ? "spawn" : "entry"} option.`
    return new WorkerStartFailed({ reason: "wrongGroup", detail })
  }
  const missing = group.tasks.find(({ name }) => !served.tasks.has(name))
  if (missing === undefined) return undefined
  const detail = `the group that ${fileOf(entry)} serves lacks the task ${quote(missing.name)}. Rebuild the worker from the same task definitions.`
  return new WorkerStartFailed({ reason: "missingTask", detail })
}

/** `make`, for threads, processes and Web Workers. */
export const workerPool = <Tasks extends Task.Any, Ending, Refusal>(
  platform: Platform,
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<TaskPool.TaskPool<Tasks, Ending, Refusal> & SetsData, WorkerStartFailed, Scope.Scope> =>
  unopened(
    Effect.gen(function* () {
      const given = ownFields("", options, [...optionNamesOn(platform.host), "keepResults"])
      const context = yield* Effect.context<never>()
      const works = group.tasks.map((task, index) => ({ ...taskCodec(task), index }))
      const packData = (data: unknown) => startData(encodeData(group, data).codec, data, dataRoute(platform.host))
      const { backend, settings, workload } = yield* planWorkers(platform, given, (): Workload => {
        const used = usedPools(group, context)
        return {
          isModule: false,
          tasks: group.tasks.map(({ name }) => name),
          data: packData(given.data),
          mismatch: (entry, hello) => mismatch(entry, group, hello),
          // The worker has its own copy of the schemas, which a stale build may have left different.
          sharesLayouts: ({ tasks }) => works.every((work) => tasks.get(work.task.name) === taskFingerprint(work)),
          calls: (parts) => new WorkerCalls(used, parts)
        }
      })
      return localTaskPool<Tasks, Ending, Refusal>(
        yield* openScheduler(settings, backend),
        group,
        (task) => works.find((work) => work.task === task),
        (next) => void (workload.data = packData(next))
      )
    })
  )
