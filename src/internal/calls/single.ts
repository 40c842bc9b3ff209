/**
 * `run`: one job, for one caller.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import * as Fiber from "effect/Fiber"
import { extrasOf, JobRecord, onSettled, type Owner } from "../model/job.ts"
import { type Origin, originOption } from "../model/origin.ts"
import { afterReports } from "../observers/progress.ts"
import { jobFields, label, noOptions } from "../options/job.ts"
import type { Waiter } from "../scheduler/loop.ts"
import { type CallJob, type CallSpec, specWith } from "./spec.ts"
import { exitFor, withdraw } from "./waiting.ts"

type Resume = (effect: Effect.Effect<unknown, unknown>) => void

/** An option for the layer for promises: a function that is given the job's record before it is submitted. */
export const recordOption: unique symbol = Symbol("effect-workpool/record")

interface InternalOptions {
  readonly [originOption]?: Origin
  readonly [recordOption]?: (job: CallJob) => void
}

/** Throws `InvalidOption`. */
export const makeJob = (base: CallSpec, context: Context.Context<never>, input: unknown, options: unknown): CallJob => {
  const given = jobFields(options, base.optionNames)
  const job = new JobRecord(specWith(base, given), context, input, 0, undefined)
  if (given === noOptions) return job
  label(job, given)
  const { [originOption]: origin, [recordOption]: onRecord } = given as InternalOptions
  if (origin !== undefined) Object.assign(extrasOf(job), { id: origin.id, origin })
  onRecord?.(job)
  return job
}

/** Resumes the fiber that waits in `run`. It is also the Effect that cancels the job if that fiber is interrupted. */
class Caller extends Effectable.Class<void> implements Owner, Waiter {
  readonly waiter: object
  private readonly job: CallJob
  private readonly resume: Resume

  constructor(waiter: object, job: CallJob, resume: Resume) {
    super()
    this.waiter = waiter
    this.job = job
    this.resume = resume
  }

  [onSettled](): void {
    this.job.spec.executor.loop.wakeLater(this)
  }

  wake(): void {
    this.resume(afterReports(this.job, exitFor(this.job)))
  }

  asEffect(): Effect.Effect<void> {
    return withdraw(this.job)
  }
}

export const run = <A, E>(base: CallSpec, input: unknown, options: unknown): Effect.Effect<A, E> =>
  Effect.callback((resume) => {
    const fiber = Fiber.getCurrent()!
    const job = makeJob(base, fiber.context, input, options)
    const caller = new Caller(fiber, job, resume as Resume)
    job.owner = caller
    base.executor.send(job)
    return caller
  })
