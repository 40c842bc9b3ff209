/**
 * Gives a scheduler the members of a `Pool` or of a `TaskPool`.
 *
 * The compiler checks each member against its public signature. The scheduler carries values and errors without
 * their types, so a call such as `run` is generic in those, and takes them from that signature.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { JobCancelled, WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import type * as Task from "../api/task.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import type * as TaskPool from "../api/taskPool.ts"
import { slotsMember } from "../model/origin.ts"
import type { Settings } from "../model/settings.ts"
import * as check from "../options/check.ts"
import { poolSize, rateLimitOf } from "../options/pool.ts"
import type { Backend, BackendContext } from "../scheduler/backend.ts"
import { Scheduler, UNBOUNDED_WINDOW } from "../scheduler/scheduler.ts"
import { broadcast } from "./broadcast.ts"
import { map, settle } from "./collect.ts"
import { control, openCore } from "./control.ts"
import { openGroup } from "./group.ts"
import { mapStream } from "./mapStream.ts"
import { runStream } from "./runStream.ts"
import { run, submit } from "./single.ts"
import { baseSpec, type CallGroup, type Core, type HasSpec, specMember } from "./spec.ts"
import { TaskCalls, taskSubmitter } from "./tasks.ts"

/** Makes a scheduler that lasts as long as the scope, and waits for its first `minSize` workers. */
export const openScheduler = (
  settings: Settings,
  backend: (context: BackendContext) => Backend
): Effect.Effect<Core<Scheduler>, WorkerStartFailed, Scope.Scope> =>
  Effect.tap(
    openCore(settings, settings.gracePeriod, (fiber) => new Scheduler(fiber, settings, backend)),
    ({ executor }) => Effect.onError(executor.workers.warmUp(), () => executor.lifecycle.close("interrupt"))
  )

const localControl = (core: Core<Scheduler>): Pool.Control & Pick<Pool.Pool, "resize" | "clear"> => {
  const { executor } = core
  const step = (change: () => void) => Effect.sync(() => executor.loop.step(change))
  return {
    ...control(core),
    pause: step(() => executor.pauseFor(Infinity)),
    pauseFor: (duration) =>
      Effect.sync(() => executor.loop.step((millis) => executor.pauseFor(millis), check.millis("duration", duration))),
    resume: step(() => executor.resume()),
    setRateLimit: (limit) =>
      Effect.flatMap(
        check.typed(() => rateLimitOf(limit)),
        (rate) => step(() => executor.setRateLimit(rate))
      ),
    resize: (size) =>
      Effect.flatMap(
        check.typed(() => poolSize(size, executor.onFibers)),
        (checked) => step(() => executor.resize(checked))
      ),
    clear: Effect.sync(() => {
      let count = 0
      executor.loop.step(() => (count = executor.clear()))
      return count
    })
  }
}

const effectSubmitter = <Ending, Refusal, Provided>(
  core: Core,
  group: CallGroup | undefined
): Pool.Submitter<Ending, Refusal, Provided> & HasSpec => {
  const spec = (f: unknown) => baseSpec(core, group, f, undefined)
  const plain = spec(undefined)
  return {
    [specMember]: spec,
    run: (effect, options) => run(plain, effect, options),
    submit: (effect, options) => submit(plain, effect, options),
    map: (items, f, options) => map(spec(f), items, options),
    settle: (items, f, options) => settle(spec(f), items, options),
    mapStream: (items, f, options) => mapStream(spec(f), items, options)
  }
}

export const localEffectPool = <Ending, Refusal, Provided>(
  core: Core<Scheduler>
): Pool.Pool<Ending, Refusal, Provided> => ({
  ...effectSubmitter<Ending, Refusal, Provided>(core, undefined),
  ...localControl(core),
  group: (size, options) =>
    Effect.map(openGroup(core, size, options), (group) => ({
      ...effectSubmitter<Ending | JobCancelled, Refusal, Provided>(core, group),
      ...group.members
    }))
})

const localSubmitter = <Tasks extends Task.Any, Ending, Refusal>(
  calls: TaskCalls
): TaskPool.Submitter<Tasks, Ending, Refusal> & Pick<TaskPool.TaskPool<Tasks, Ending, Refusal>, "runStream"> => ({
  ...taskSubmitter<Tasks, Ending, Refusal>(calls),
  runStream: (task, payload, options) => calls.stream(task, true, (spec) => runStream(spec, payload, options))
})

/** `work` gives what the backend wants to find in the spec of a task's jobs. */
export const localTaskPool = <Tasks extends Task.Any, Ending, Refusal>(
  core: Core<Scheduler>,
  tasks: TaskGroup.Any,
  work: (task: Task.Any) => unknown
): TaskPool.TaskPool<Tasks, Ending, Refusal> & { readonly [slotsMember]: () => number } => {
  const { workers } = core.executor
  const calls = new TaskCalls(core, tasks, work)
  return {
    ...localSubmitter<Tasks, Ending, Refusal>(calls),
    ...localControl(core),
    [slotsMember]: () => (core.executor.isUnbounded ? UNBOUNDED_WINDOW : workers.slots),
    broadcast: (task, payload, options?: unknown) =>
      calls.effect(task, (spec) => broadcast(workers, spec, payload, options)),
    group: (size, options) =>
      Effect.map(openGroup(core, size, options), (group) => ({
        ...localSubmitter<Tasks, Ending | JobCancelled, Refusal>(new TaskCalls(core, tasks, work, group)),
        ...group.members
      }))
  }
}
