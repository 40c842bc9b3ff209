import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import type * as Task from "../../../api/task.ts"
import { type TaskCodec, taskCodec } from "../../../codec/codec.ts"
import { calledFrom } from "../../../model/caller.ts"
import type { AnyExit, Attempt } from "../../../model/job.ts"
import { quote } from "../../../util/text.ts"
import type { UsedPools } from "../../usedPools.ts"
import { runTask } from "../../uses.ts"
import { encodeFailure } from "../protocol/exits.ts"
import type { Item } from "../protocol/messages.ts"
import { routeFrom, sendFailure, sendPacked } from "../protocol/packing.ts"
import { encodeDefect } from "../protocol/redaction.ts"
import type { Calls, WorkerCallParts } from "../parent/workload.ts"

const codecs = new WeakMap<Task.Any, TaskCodec>()

const codecOf = (task: Task.Any): TaskCodec => codecs.get(task) ?? codecs.set(task, taskCodec(task)).get(task)!

/** Runs one worker's calls to other pools, each on a fiber that has the services of the calling job's submitter. */
export class WorkerCalls implements Calls {
  private readonly used: UsedPools
  private readonly parts: WorkerCallParts
  private readonly running = new Map<
    number,
    { readonly fiber: Fiber.Fiber<unknown, unknown>; readonly attempt: Attempt | undefined }
  >()

  constructor(used: UsedPools, parts: WorkerCallParts) {
    this.used = used
    this.parts = parts
  }

  run({ group, ref, replyTo, span, task: name, value }: Item<"call">): void {
    const id = replyTo!
    const { attemptOf, loop, port } = this.parts
    const target = this.used.find((each) => each.group.name === group)
    const task = target?.group.tasks.find((each) => each.name === name)
    if (target === undefined || task === undefined) {
      const problem = `A worker called ${quote(name)} of ${quote(group)}, which its pool does not use.`
      const defect = new Error(`${problem} Build the worker and its pool from the same groups.`)
      return port.send({ _tag: "Reply", id, exit: { _tag: "Failure", cause: [["Die", encodeDefect(defect)]] } })
    }
    const codec = codecOf(task)
    const attempt = ref === undefined ? undefined : attemptOf(ref)
    const base = attempt === undefined ? loop.context : calledFrom(attempt, attempt.job.context)
    const context = span === undefined ? base : Context.add(base, Tracer.ParentSpan, Tracer.externalSpan(span))
    const called = Effect.suspend(() => runTask(target.pool, task, codec.payload.unpack(value)[0]))
    const done = (exit: AnyExit) => {
      this.running.delete(id)
      this.answer(id, codec, exit)
    }
    const fiber = loop.fork(called, done, {
      context,
      asyncContext: attempt?.job.spec.asyncContext ?? loop.asyncContext
    })
    if (fiber.pollUnsafe() === undefined) this.running.set(id, { fiber, attempt })
  }

  cancel(id: number): void {
    this.running.get(id)?.fiber.interruptUnsafe()
  }

  /** The worker may be in a loop, and so not cancel them itself. */
  cancelThoseOf(attempt: Attempt): void {
    for (const call of this.running.values()) if (call.attempt === attempt) call.fiber.interruptUnsafe()
  }

  cancelAll(): void {
    for (const { fiber } of this.running.values()) fiber.interruptUnsafe()
  }

  private answer(id: number, codec: TaskCodec, exit: AnyExit): void {
    const { port } = this.parts
    const route = routeFrom("pool", port, false)
    const fail = (cause: Cause.Cause<unknown>) =>
      sendFailure(encodeFailure(codec, cause, route), codec.error, (sent) =>
        port.send({ _tag: "Reply", id, exit: sent })
      )
    if (exit._tag === "Failure") return fail(exit.cause)
    try {
      // A pool answers with what another has given it, perhaps from a cache, so it gives nothing away.
      const value = codec.success.pack([exit.value], route, "copy")
      sendPacked(port, { _tag: "Reply", id, exit: { _tag: "Success", value } }, value, codec.success)
    } catch (error) {
      fail(Cause.fail(error))
    }
  }
}
