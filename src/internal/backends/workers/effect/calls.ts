import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import type * as Task from "../../../api/task.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { type TaskCodec, taskCodec } from "../../../codec/codec.ts"
import { currentExecution, type Execution } from "../../../model/execution.ts"
import { unknownTask } from "../../../options/check.ts"
import { oneLine, quote } from "../../../util/text.ts"
import type { SideChannel } from "../child/sideChannel.ts"
import { decodeExit } from "../protocol/exits.ts"
import { idOf } from "../protocol/messages.ts"

const otherMembers = [
  "submit",
  "map",
  "settle",
  "status",
  "mapStream",
  "pause",
  "pauseFor",
  "resume",
  "setRateLimit",
  "awaitIdle",
  "close",
  "stats",
  "events",
  "outcomes"
]

const call = (side: SideChannel, group: string, codec: TaskCodec, value: unknown): Effect.Effect<unknown, unknown> =>
  Effect.callback((resume) => {
    const { context } = Fiber.getCurrent()!
    const ref = (currentExecution(context) as (Execution & { readonly ref?: number }) | undefined)?.ref
    const parent = Context.getOrUndefined(context, Tracer.ParentSpan)
    const head = { kind: "call", ref, group, task: codec.task.name, span: parent && idOf(parent) } as const
    // No fingerprint covers the tasks of another group.
    const payload = codec.payload.pack([value], { ...side.route, sharesLayouts: false }, "move")
    const id = side.send(head, payload, codec.payload, ({ exit }) => resume(decodeExit(codec, exit!, context)))
    return Effect.sync(() => side.cancel(id))
  })

const standInFor = ({ name, tasks }: TaskGroup.Any, side: SideChannel): object => {
  const codecs = new Map(tasks.filter((task) => !task.stream).map((task) => [task, taskCodec(task)]))
  const refusal = (what: string) =>
    new Error(
      `A worker cannot use ${what} of ${oneLine(name)}.Pool, which is in its parent. Use ${oneLine(name)}.run(task, payload).`
    )
  const run = (task: Task.Any, payload: unknown, options?: unknown) => {
    const codec = codecs.get(task)
    if (options !== undefined) return Effect.die(refusal("the job options"))
    if (codec !== undefined) return call(side, name, codec, payload)
    return Effect.die(unknownTask(task, tasks, `a task of the group ${quote(name)} without stream: true`))
  }
  const refuse = (member: string) => ({
    get(): never {
      throw refusal(member)
    }
  })
  return Object.defineProperties({ run }, Object.fromEntries(otherMembers.map((member) => [member, refuse(member)])))
}

/** The `Pool` services of the groups that a worker's own `uses`. Those pools are in its parent, so each has only `run`. */
export const usedPools = (groups: ReadonlyArray<TaskGroup.Any>, side: SideChannel): Context.Context<never> =>
  Context.makeUnsafe(new Map(groups.map((group) => [group.Pool.key, standInFor(group, side)])))
