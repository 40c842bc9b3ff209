import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../api/errors.ts"
import type * as Task from "../../api/task.ts"
import type * as TaskGroup from "../../api/taskGroup.ts"
import type * as TaskPool from "../../api/taskPool.ts"
import { localTaskPool, openScheduler } from "../../calls/localPool.ts"
import * as check from "../../options/check.ts"
import { encodeData } from "../../options/data.ts"
import { localOptionNames, localSettings } from "../../options/pool.ts"
import { taskCodec } from "../../codec/codec.ts"
import { oneLine } from "../../util/text.ts"
import { FiberBackend } from "./backend.ts"
import { handlerWorker } from "./handlers.ts"

/** `TaskPool.make`. */
export const fiberTaskPool = <Tasks extends Task.Any, Ending, Refusal>(
  group: TaskGroup.Any,
  options: unknown
): Effect.Effect<TaskPool.TaskPool<Tasks, Ending, Refusal>, WorkerStartFailed, Scope.Scope> =>
  Effect.suspend(() => {
    const given = check.fields("", options, [...localOptionNames, "handlers", "size", "data"])
    const settings = localSettings(given.size, given, { minSize: 1, idleTimeout: undefined })
    if (!Layer.isLayer(given.handlers))
      check.invalid("handlers", `a Layer from ${oneLine(group.name)}.toLayer`, given.handlers)
    const { codec, encoded } = encodeData(group, given.data)
    const worker = handlerWorker(group, given.handlers as Layer.Layer<never, unknown>, () => codec.decode(encoded))
    return Effect.map(
      openScheduler(settings, (context) => new FiberBackend(context, worker)),
      (core) => localTaskPool<Tasks, Ending, Refusal>(core, group, (task) => taskCodec(task))
    )
  })
