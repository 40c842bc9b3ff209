import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../api/errors.ts"
import type * as Task from "../../api/task.ts"
import type * as TaskGroup from "../../api/taskGroup.ts"
import type * as TaskPool from "../../api/taskPool.ts"
import { openScheduler, type SetsData } from "../../calls/localControl.ts"
import { localTaskPool } from "../../calls/localPool.ts"
import { unopened } from "../../calls/unopened.ts"
import * as check from "../../options/check.ts"
import { encodeData } from "../../options/data.ts"
import { localOptionNames, localSettings } from "../../options/pool.ts"
import { taskCodec } from "../../codec/codec.ts"
import { oneLine } from "../../util/text.ts"
import type { BackendContext } from "../../scheduler/backend.ts"
import { servicesOnFibers, usedPools } from "../usedPools.ts"
import { FiberBackend } from "./backend.ts"
import { handlerWorker } from "./handlers.ts"

/** `TaskPool.make`. */
export const fiberTaskPool = <Tasks extends Task.Any, Ending, Refusal>(
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<TaskPool.TaskPool<Tasks, Ending, Refusal> & SetsData, WorkerStartFailed, Scope.Scope> =>
  unopened(
    Effect.withFiber((fiber) => {
      const given = check.fields("", options, [...localOptionNames, "handlers", "size", "data", "lend", "keepResults"])
      const settings = localSettings(given.size, given, { minSize: 1, idleTimeout: undefined })
      if (!Layer.isLayer(given.handlers))
        check.invalid("handlers", `a Layer from ${oneLine(group.name)}.toLayer`, given.handlers)
      let data = encodeData(group, given.data)
      const layer = given.handlers as Layer.Layer<never, unknown>
      const used = servicesOnFibers(usedPools(group, fiber.context))
      const backend = (context: BackendContext) =>
        new FiberBackend(
          context,
          handlerWorker(group, layer, () => data.codec.decode(data.encoded), used, context)
        )
      return Effect.map(openScheduler(settings, backend), (core) =>
        localTaskPool<Tasks, Ending, Refusal>(
          core,
          group,
          (task) => taskCodec(task),
          (next) => void (data = encodeData(group, next))
        )
      )
    })
  )
