import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Tracer from "effect/Tracer"
import type { CodecError } from "../../../api/errors.ts"
import type * as Task from "../../../api/task.ts"
import { type TaskCodec, taskCodec } from "../../../codec/codec.ts"
import { codecFailure, type WireExit } from "../../../codec/exit.ts"
import { calledFrom } from "../../../model/caller.ts"
import type { AnyExit, Attempt } from "../../../model/job.ts"
import type { Loop } from "../../../scheduler/loop.ts"
import { quote } from "../../../util/text.ts"
import type { UsedPools } from "../../usedPools.ts"
import { runTask } from "../../uses.ts"
import { sendExit } from "../protocol/exits.ts"
import type { Call, ToWorker } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import { encodeDefect } from "../protocol/redaction.ts"

export interface WorkerCallParts {
  readonly loop: Pick<Loop, "fork" | "context" | "asyncContext">
  readonly port: WorkerPort
  readonly used: UsedPools
  attemptOf(ref: number): Attempt | undefined
}

const codecs = new WeakMap<Task.Any, TaskCodec>()

const codecOf = (task: Task.Any): TaskCodec => codecs.get(task) ?? codecs.set(task, taskCodec(task)).get(task)!

/** Runs one worker's calls to other pools, each on a fiber that has the services of the calling job's submitter. */
export class WorkerCalls {
  private readonly parts: WorkerCallParts
  private readonly running = new Map<
    number,
    { readonly fiber: Fiber.Fiber<unknown, unknown>; readonly attempt: Attempt | undefined }
  >()

  constructor(parts: WorkerCallParts) {
    this.parts = parts
  }

  run({ group, job, payload, ref, span, task: name }: Call): void {
    const { attemptOf, loop, used } = this.parts
    const target = used.find((each) => each.group.name === group)
    const task = target?.group.tasks.find((each) => each.name === name)
    if (target === undefined || task === undefined) {
      const advice = "Build the worker and its pool from the same groups."
      return this.refuse(
        ref,
        `A worker called ${quote(name)} of ${quote(group)}, which its pool does not use. ${advice}`
      )
    }
    const codec = codecOf(task)
    const attempt = job === undefined ? undefined : attemptOf(job)
    const base = attempt === undefined ? loop.context : calledFrom(attempt, attempt.job.context)
    const context = span === undefined ? base : Context.add(base, Tracer.ParentSpan, Tracer.externalSpan(span))
    const called = Effect.suspend(() => runTask(target.pool, task, codec.payload.decode(payload)))
    const done = (exit: AnyExit) => {
      this.running.delete(ref)
      this.answer(ref, codec, exit)
    }
    const fiber = loop.fork(called, done, {
      context,
      asyncContext: attempt?.job.spec.asyncContext ?? loop.asyncContext
    })
    if (fiber.pollUnsafe() === undefined) this.running.set(ref, { fiber, attempt })
  }

  refuse(ref: number, why: string): void {
    const exit: WireExit = { _tag: "Failure", reasons: [{ _tag: "Die", defect: encodeDefect(new Error(why)) }] }
    this.parts.port.send({ _tag: "Answer", ref, exit })
  }

  cancel(ref: number): void {
    this.running.get(ref)?.fiber.interruptUnsafe()
  }

  /** The worker may be in a loop, and so not cancel them itself. */
  cancelThoseOf(attempt: Attempt): void {
    for (const call of this.running.values()) if (call.attempt === attempt) call.fiber.interruptUnsafe()
  }

  cancelAll(): void {
    for (const { fiber } of this.running.values()) fiber.interruptUnsafe()
  }

  private answer(ref: number, codec: TaskCodec, result: AnyExit): void {
    const { port } = this.parts
    const message = (exit: WireExit): ToWorker => ({ _tag: "Answer", ref, exit })
    try {
      sendExit(port, "pool", codec, result, message)
    } catch (error) {
      port.send(message(codecFailure(error as CodecError)))
    }
  }
}
