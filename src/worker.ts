/**
 * The one function that a worker file needs. It loads no scheduler, as every import here is start-up time.
 *
 * @module
 */
import type * as Layer from "effect/Layer"
import { serveGroup } from "./internal/backends/workers/serve.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"

/**
 * Makes this file a worker of a `ThreadPool`, a `ProcessPool` or a `WebWorkerPool`. Call it once, at the top level of
 * the file that the pool's `entry` or `spawn` names. It returns at once, and the worker lives until its pool releases it.
 *
 * It throws if the file is run or imported anywhere else, so keep the tasks in a file of their own. The handlers do not
 * see the submitter's services: provide what they need to their Layer here.
 *
 * @example
 * ```ts
 * // worker.ts
 * import { serve } from "effect-workpool/worker"
 * import { MathsLive } from "./handlers.ts"
 * import { Maths } from "./tasks.ts"
 *
 * serve(Maths, MathsLive)
 * ```
 */
export const serve = <
  Name extends string,
  Tasks extends Task.Any,
  Data extends Task.Schema,
  Uses extends TaskGroup.Any = never
>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, Uses>,
  handlers: Layer.Layer<
    TaskGroup.Handlers<NoInfer<Name>>,
    unknown,
    TaskGroup.Data<NoInfer<Name>> | NoInfer<TaskGroup.PoolsOf<Uses>>
  >
): void => serveGroup(group, handlers as never)
