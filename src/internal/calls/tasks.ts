import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import { JobCancelled } from "../api/errors.ts"
import type * as Job from "../api/job.ts"
import type * as Task from "../api/task.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import * as check from "../options/check.ts"
import { baseSpec, jobFields } from "../options/job.ts"
import { seatsMember } from "../model/origin.ts"
import type { Engine } from "../scheduler/executor.ts"
import type { Scheduler } from "../scheduler/scheduler.ts"
import type { Limits, Membership, Spec } from "../model/job.ts"
import { map, settle } from "./collect.ts"
import { control } from "./control.ts"
import { openGroup } from "./group.ts"
import { mapStream } from "./mapStream.ts"
import { runStream } from "./runStream.ts"
import { run, submit } from "./single.ts"

type Items = Iterable<unknown>
type Call<Input, Result> = (task: Task.Any, input: Input, options: unknown) => Result

export interface TaskSubmitters {
  readonly run: Call<unknown, Effect.Effect<unknown, unknown>>
  readonly submit: Call<unknown, Effect.Effect<Job.Job<unknown, unknown>, unknown>>
  readonly map: Call<Items, Effect.Effect<Array<unknown>, unknown>>
  readonly settle: Call<Items, Effect.Effect<Array<unknown>, unknown>>
  readonly mapStream: Call<Items | Stream.Stream<unknown, unknown>, Stream.Stream<unknown, unknown>>
}

/** Makes a member that takes a task. A task that the member cannot run is given to `refuse` as an `InvalidOption`. */
export type TaskMember = <Input, Result>(
  call: (spec: Spec, input: Input, options: unknown) => Result,
  refuse: (defect: unknown) => Result,
  streaming?: boolean
) => Call<Input, Result>

/** `work` gives what the backend wants to find in the spec of a task's jobs. */
export const taskMember = (
  engine: Engine,
  limits: Limits,
  tasks: TaskGroup.Any,
  work: (task: Task.Any) => unknown,
  group?: Membership
): TaskMember => {
  const specs = new Map(tasks.tasks.map((task) => [task, baseSpec(engine, limits, group, work(task), task.name)]))
  return (call, refuse, streaming = false) =>
    (task, input, options) => {
      const spec = specs.get(task)
      if (spec !== undefined && task.stream === streaming) return call(spec, input, options)
      const expected =
        spec === undefined
          ? `a task of the group "${tasks.name}"`
          : streaming
            ? "a task declared with stream: true"
            : "a task without stream: true (read this one with runStream)"
      return refuse(check.invalidOption("task", expected, task?.name ?? task))
    }
}

/** The submitting members that every backend has. */
export const taskSubmitters = (member: TaskMember): TaskSubmitters => ({
  run: member(run, Effect.die),
  submit: member(submit, Effect.die),
  map: member(map, Effect.die),
  settle: member(settle, Effect.die),
  mapStream: member(mapStream, Stream.die)
})

/** Runs a task once on each live worker, ahead of the queue. A worker that a shrink removes first gives no result. */
const broadcast = (scheduler: Scheduler) => (spec: Spec, payload: unknown, options: unknown) =>
  Effect.gen(function* () {
    jobFields(options, [])
    const ids = scheduler.crew.slots.flatMap((slot) => (slot?.state === "ready" || slot?.replace ? [slot.id] : []))
    const outcomes = (yield* settle({ ...spec, broadcast: { payload } }, ids, {
      priority: Infinity
    })) as Array<Job.Outcome>
    const ran = outcomes.filter(({ attempts, exit }) => attempts > 0 || !wasSkipped(exit))
    return yield* Effect.forEach(ran, ({ exit }) => exit)
  })

const wasSkipped = (exit: Exit.Exit<unknown, unknown>) =>
  Exit.isFailure(exit) &&
  exit.cause.reasons.some((reason) => reason._tag === "Fail" && reason.error instanceof JobCancelled)

/** The members of a task pool on this machine. Their types are in `TaskPool.ts`, and depend on the options. */
export const localTaskPool = (
  scheduler: Scheduler,
  tasks: TaskGroup.Any,
  work: (task: Task.Any) => unknown
): unknown => {
  const submitters = (member: TaskMember) => ({
    ...taskSubmitters(member),
    runStream: member(runStream, Stream.die, true)
  })
  const member = taskMember(scheduler, scheduler.settings, tasks, work)
  return {
    ...submitters(member),
    ...control(scheduler),
    [seatsMember]: () => scheduler.crew.size * scheduler.settings.concurrency,
    broadcast: member<unknown, Effect.Effect<unknown, unknown>>(broadcast(scheduler), Effect.die),
    group: (size: unknown, options: unknown) =>
      Effect.map(openGroup(scheduler, size, options), (group) => ({
        ...submitters(taskMember(scheduler, scheduler.settings, tasks, work, group)),
        awaitAll: group.awaitAll
      }))
  }
}
