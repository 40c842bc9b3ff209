import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import { type JobRecord, onSettled, type Owner, type Sink } from "../model/job.ts"
import type { Source } from "../model/source.ts"
import { afterReports } from "../observers/progress.ts"
import { invalid } from "../options/check.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Loop } from "../scheduler/loop.ts"
import { makeJob } from "./single.ts"
import type { CallJob, CallSpec } from "./spec.ts"
import { exitFor, withdraw } from "./waiting.ts"

/** Holds one chunk between a streaming job and its reader. The job makes the next while the reader has this one. */
class Reader implements Owner, Sink {
  readonly waiter: object = []
  readonly sink: Sink = this
  used = false
  hasTakenExit = false
  private readonly loop: Loop
  private readonly changed: Condition
  private chunk: { readonly elements: Array<unknown>; readonly more: () => void } | undefined = undefined
  private ended: JobRecord | undefined = undefined

  constructor(loop: Loop) {
    this.loop = loop
    this.changed = new Condition(loop)
  }

  push(elements: Array<unknown>, more: () => void): void {
    this.loop.step(() => {
      const held = this.chunk?.elements
      if (held !== undefined) for (const element of elements) held.push(element)
      this.used = true
      this.chunk = { elements: held ?? elements, more }
      this.changed.notifyAll()
    })
  }

  [onSettled](job: JobRecord): void {
    const { unclaimed } = (job as CallJob).spec.observed
    unclaimed.countUnread(job, 1)
    this.ended = job
    this.changed.notifyAll()
  }

  get pull(): Pull.Pull<Arr.NonEmptyReadonlyArray<unknown>, unknown> {
    const changed = this.changed.waitUnless(() => this.chunk !== undefined || this.ended !== undefined, this.waiter)
    return Effect.flatMap(changed, () => {
      const chunk = this.chunk
      if (chunk === undefined) {
        const job = this.ended as CallJob
        const exit = exitFor(job)
        const end = Effect.suspend(() => {
          this.hasTakenExit = true
          job.spec.observed.unclaimed.countUnread(job, -1)
          return exit._tag === "Success" ? Cause.done() : Effect.failCause(exit.cause)
        })
        return afterReports(job, end)
      }
      this.chunk = undefined
      chunk.more()
      return Arr.isArrayNonEmpty(chunk.elements) ? Effect.succeed(chunk.elements) : this.pull
    })
  }
}

export const runStream = <A, E>(base: CallSpec, payload: unknown, options: unknown): Source<A, E> => {
  const open = Effect.withFiber((fiber) => {
    const reader = new Reader(base.executor.loop)
    const job = makeJob(base, fiber.context, payload, options)
    for (const option of ["dedupe", "id"] as const) {
      const value = job.extras?.[option]
      if (value !== undefined) invalid(option, "none with runStream, as a second reader would miss elements", value)
    }
    job.owner = reader
    base.executor.send(job)
    return Effect.succeed({ reader, job })
  })
  const opened = Effect.acquireRelease(open, ({ job, reader }) => (reader.hasTakenExit ? Effect.void : withdraw(job)))
  return Effect.map(opened, ({ reader }) => reader.pull) as Source<A, E>
}
