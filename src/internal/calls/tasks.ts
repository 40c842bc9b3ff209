/**
 * The members that take a task and its payload.
 */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Task from "../api/task.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import type * as TaskPool from "../api/taskPool.ts"
import { invalidOption, unknownTask } from "../options/check.ts"
import { quote } from "../util/text.ts"
import { map, settle } from "./collect.ts"
import { mapStream } from "./mapStream.ts"
import { run } from "./single.ts"
import { baseSpec, type CallGroup, type CallSpec, type Core } from "./spec.ts"
import { submit } from "./submit.ts"

/** Makes calls with the spec of a task. A task that the call cannot run is an `InvalidOption` defect. */
export class TaskCalls {
  private readonly group: string
  private readonly specs: ReadonlyMap<Task.Any, CallSpec>

  /** `work` gives what the backend wants to find in the spec of a task's jobs. */
  constructor(core: Core, { name, tasks }: TaskGroup.Any, work: (task: Task.Any) => unknown, group?: CallGroup) {
    this.group = name
    this.specs = new Map(tasks.map((task) => [task, baseSpec(core, group, work(task), task)]))
  }

  effect<A, E>(task: Task.Any, call: (spec: CallSpec) => Effect.Effect<A, E>): Effect.Effect<A, E> {
    const spec = this.specs.get(task)
    return spec === undefined || task.stream ? Effect.die(this.refusal(task)) : call(spec)
  }

  stream<A, E>(task: Task.Any, streaming: boolean, call: (spec: CallSpec) => Stream.Stream<A, E>): Stream.Stream<A, E> {
    const spec = this.specs.get(task)
    return spec === undefined || task.stream !== streaming ? Stream.die(this.refusal(task)) : call(spec)
  }

  /** Throws `InvalidOption`. */
  specOf(task: Task.Any): CallSpec {
    const spec = this.specs.get(task)
    if (spec === undefined || task.stream) throw this.refusal(task)
    return spec
  }

  private refusal(task: Task.Any): Error {
    if (!this.specs.has(task)) return unknownTask(task, this.specs.keys(), `a task of the group ${quote(this.group)}`)
    const expected = task.stream
      ? "a task without stream: true (read this one with runStream)"
      : "a task declared with stream: true"
    return invalidOption("task", expected, task.name)
  }
}

/** The submitting members that every backend has. */
export const taskSubmitter = <Tasks extends Task.Any, Ending, Refusal>(
  calls: TaskCalls
): TaskPool.Submitter<Tasks, Ending, Refusal> => ({
  run: (task, payload, options) => calls.effect(task, (spec) => run(spec, payload, options)),
  submit: (task, payload, options) => calls.effect(task, (spec) => submit(spec, payload, options)),
  map: (task, payloads, options) => calls.effect(task, (spec) => map(spec, payloads, options)),
  settle: (task, payloads, options) => calls.effect(task, (spec) => settle(spec, payloads, options)),
  mapStream: (task, payloads, options) => calls.stream(task, false, (spec) => mapStream(spec, payloads, options))
})
