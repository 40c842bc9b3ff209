import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import type * as Task from "../../../api/task.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { type TaskCodec, taskCodec } from "../../../codec/codec.ts"
import { decodeExit } from "../../../codec/exit.ts"
import { currentExecution, type Execution } from "../../../model/execution.ts"
import { unknownTask } from "../../../options/check.ts"
import { oneLine, quote } from "../../../util/text.ts"
import { Clone } from "../protocol/clone.ts"
import { nextCount } from "../protocol/memory.ts"
import { type Answer, idOf, type Unreadable } from "../protocol/messages.ts"
import { decodeFor } from "../protocol/redaction.ts"
import type { Channel } from "./channel.ts"

interface Pending {
  readonly codec: TaskCodec
  readonly context: Context.Context<never>
  resume(exit: Exit.Exit<unknown, unknown>): void
}

const otherMembers = [
  "submit",
  "map",
  "settle",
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

/** A worker's calls to the pools of the groups that its own `uses`. Those pools are in its parent. */
export class Calls {
  private readonly channel: Pick<Channel, "send" | "transfers">
  private readonly pending = new Map<number, Pending>()
  private last = 0

  constructor(channel: Pick<Channel, "send" | "transfers">) {
    this.channel = channel
  }

  /** A stand-in for each group's `Pool` service, which has only `run`. */
  servicesFor(groups: ReadonlyArray<TaskGroup.Any>): Context.Context<never> {
    return Context.makeUnsafe(new Map(groups.map((group) => [group.Pool.key, this.standInFor(group)])))
  }

  answered({ exit, ref }: Answer): void {
    const call = this.take(ref)
    call?.resume(decodeExit(call.codec, exit, decodeFor(call.context)))
  }

  unreadable({ ref, why }: Unreadable): void {
    const call = this.take(ref)
    call?.resume(Exit.fail(call.codec.success.error([], `it cannot be read after it was sent (${why})`)))
  }

  private standInFor({ name, tasks }: TaskGroup.Any): object {
    const codecs = new Map(tasks.filter((task) => !task.stream).map((task) => [task, taskCodec(task)]))
    const refusal = (what: string) =>
      new Error(
        `A worker cannot use ${what} of ${oneLine(name)}.Pool, which is in its parent. Use ${oneLine(name)}.run(task, payload).`
      )
    const run = (task: Task.Any, payload: unknown, options?: unknown) => {
      const codec = codecs.get(task)
      if (options !== undefined) return Effect.die(refusal("the job options"))
      if (codec !== undefined) return this.call(name, codec, payload)
      return Effect.die(unknownTask(task, tasks, `a task of the group ${quote(name)} without stream: true`))
    }
    const refuse = (member: string) => ({
      get(): never {
        throw refusal(member)
      }
    })
    return Object.defineProperties({ run }, Object.fromEntries(otherMembers.map((member) => [member, refuse(member)])))
  }

  private call(group: string, codec: TaskCodec, value: unknown): Effect.Effect<unknown, unknown> {
    const { channel, pending } = this
    return Effect.callback((resume) => {
      const { context } = Fiber.getCurrent()!
      const ref = (this.last = nextCount(this.last))
      const job = (currentExecution(context) as (Execution & { readonly ref?: number }) | undefined)?.ref
      const parent = Context.getOrUndefined(context, Tracer.ParentSpan)
      const call = { _tag: "Call", ref, job, group, task: codec.task.name, span: parent && idOf(parent) } as const
      const marked: Array<object> = []
      const encoded = codec.payload.encode(value, marked)
      const clone = new Clone(codec.payload, marked, channel.transfers, "worker")
      clone.send(channel, [encoded], ([payload]) => ({ ...call, payload }))
      pending.set(ref, { codec, context, resume })
      return Effect.sync(() => pending.delete(ref) && channel.send({ _tag: "CancelCall", ref }))
    })
  }

  private take(ref: number): Pending | undefined {
    const call = this.pending.get(ref)
    this.pending.delete(ref)
    return call
  }
}
