/**
 * The one function that a worker file needs. It loads no scheduler, as every import here is start-up time.
 */
import type * as Layer from "effect/Layer"
import { Session } from "./internal/backends/workers/child/serve.ts"
import { LINK, type Link } from "./internal/backends/workers/protocol/messages.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"

/**
 * Makes this file a worker of a `ThreadPool` or a `ProcessPool`. Call it once, at the top level. It returns
 * at once, and the worker lives until its pool releases it.
 */
export const serve = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  handlers: Layer.Layer<TaskGroup.Handlers<NoInfer<Name>>, unknown, TaskGroup.Data<NoInfer<Name>>>
): void => {
  const globals = globalThis as Record<symbol, Link | "taken" | undefined>
  const link = globals[Symbol.for(LINK)]
  if (link === "taken") throw new Error("serve was called twice. A worker serves one group: put all its tasks in that.")
  if (link === undefined) {
    throw new Error(
      "serve was called outside a worker. Do not run or import this file: give it to ThreadPool or ProcessPool as `entry`."
    )
  }
  globals[Symbol.for(LINK)] = "taken"
  new Session(link, group, handlers as never).start()
}
