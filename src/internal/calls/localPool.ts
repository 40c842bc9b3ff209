/**
 * Gives a scheduler the members of a `Pool` or of a `TaskPool`.
 *
 * The compiler checks each member against its public signature. The scheduler carries values and errors without
 * their types, so a call such as `run` is generic in those, and takes them from that signature.
 */
import * as Effect from "effect/Effect"
import type { JobCancelled } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import type * as Task from "../api/task.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import type * as TaskPool from "../api/taskPool.ts"
import { slotsMember } from "../model/origin.ts"
import { type Scheduler, UNBOUNDED_WINDOW } from "../scheduler/scheduler.ts"
import { broadcast } from "./broadcast.ts"
import { map, settle } from "./collect.ts"
import { openGroup } from "./group.ts"
import { localControl, type SetsData, setsData } from "./localControl.ts"
import { mapStream } from "./mapStream.ts"
import { runStream } from "./runStream.ts"
import { run } from "./single.ts"
import { baseSpec, type CallGroup, type Core, type HasSpec, specMember } from "./spec.ts"
import { status } from "./status.ts"
import { eventStreams, toStream } from "./streams.ts"
import { submit } from "./submit.ts"
import { TaskCalls, taskSubmitter } from "./tasks.ts"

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
  ...eventStreams(core),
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
  runStream: (task, payload, options) => calls.stream(task, true, (spec) => toStream(runStream(spec, payload, options)))
})

/** `work` gives what the backend wants to find in the spec of a task's jobs, and `storeData` is for `setsData`. */
export const localTaskPool = <Tasks extends Task.Any, Ending, Refusal>(
  core: Core<Scheduler>,
  tasks: TaskGroup.Any,
  work: (task: Task.Any) => unknown,
  storeData: (next: unknown) => void
): TaskPool.TaskPool<Tasks, Ending, Refusal> & SetsData & { readonly [slotsMember]: () => number } => {
  const { workers } = core.executor
  const calls = new TaskCalls(core, tasks, work)
  return {
    ...localSubmitter<Tasks, Ending, Refusal>(calls),
    ...localControl(core),
    ...eventStreams(core),
    ...setsData(core, storeData),
    [slotsMember]: () => (core.executor.isUnbounded ? UNBOUNDED_WINDOW : workers.slots),
    status: (task, id) => calls.effect(task, (spec) => status(core.executor, spec.task, id)),
    broadcast: (task, payload, options?: unknown) =>
      calls.effect(task, (spec) => broadcast(workers, spec, payload, options)),
    group: (size, options) =>
      Effect.map(openGroup(core, size, options), (group) => ({
        ...localSubmitter<Tasks, Ending | JobCancelled, Refusal>(new TaskCalls(core, tasks, work, group)),
        ...group.members
      }))
  }
}
