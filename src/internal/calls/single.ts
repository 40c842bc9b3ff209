/**
 * `run` and `submit`: one job, for one caller.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Job from "../api/job.ts"
import { extrasOf, JobRecord, onSettled, type Owner } from "../model/job.ts"
import { type Origin, originOption } from "../model/origin.ts"
import { afterReports } from "../observers/progress.ts"
import { jobFields, label, noOptions } from "../options/job.ts"
import type { Waiter } from "../scheduler/loop.ts"
import { handleFor } from "./handle.ts"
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
  const given = jobFields(options)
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

/** Waits for room in the queue. A submitter that is interrupted before there is any leaves no job. */
const untilAccepted = (job: CallJob): Effect.Effect<void> =>
  Effect.callback((resume) => {
    if (job.state !== "waitingForRoom") return resume(Effect.void)
    const answered = () => {
      job.owner = undefined
      job.spec.executor.loop.wakeLater({ wake: () => resume(Effect.void) })
    }
    job.owner = { accepted: answered, [onSettled]: answered }
  })

const answer = <A, E, Refusal, P>(job: CallJob): Effect.Effect<Job.Job<A, E, P>, Refusal> =>
  job.state === "rejected" ? (job.exit as Exit.Exit<never, Refusal>) : Effect.succeed(handleFor(job))

/** Submits a job that has no owner, and gives its `Job` once it is accepted. */
export const submitJob = <A, E, Refusal, P>(job: CallJob): Effect.Effect<Job.Job<A, E, P>, Refusal> => {
  const executor = job.spec.executor
  if (executor.acceptsAtOnce) {
    executor.send(job)
    return answer(job)
  }
  const sent = Effect.suspend(() => {
    executor.send(job)
    return Effect.flatMap(job.state === "waitingForRoom" ? untilAccepted(job) : Effect.void, () =>
      answer<A, E, Refusal, P>(job)
    )
  })
  const giveUp = () => {
    if (job.state === "waitingForRoom") executor.cancel(job, executor.reasons.cancelled)
  }
  return Effect.onInterrupt(sent, () => Effect.sync(() => executor.loop.step(giveUp)))
}

/** The Effect that `submit` returns. It is one object, where `Effect.withFiber` and a closure would take three. */
class Submission {
  readonly base: CallSpec
  readonly input: unknown
  readonly options: unknown

  constructor(base: CallSpec, input: unknown, options: unknown) {
    this.base = base
    this.input = input
    this.options = options
  }
}

Object.setPrototypeOf(
  Submission.prototype,
  Effectable.Prototype<Submission & Effect.Effect<unknown, unknown>>({
    label: "Pool.submit",
    evaluate(fiber) {
      return submitJob(makeJob(this.base, fiber.context, this.input, this.options))
    }
  })
)

export const submit = <A, E, Refusal, P>(
  base: CallSpec,
  input: unknown,
  options: unknown
): Effect.Effect<Job.Job<A, E, P>, Refusal> =>
  new Submission(base, input, options) as Submission & Effect.Effect<Job.Job<A, E, P>, Refusal>
