/**
 * `submit`: one job, which nobody need wait for.
 */
import * as Effect from "effect/Effect"
import * as Effectable from "effect/Effectable"
import type * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import type * as Job from "../api/job.ts"
import { onSettled, ownIdOf } from "../model/job.ts"
import { handleFor } from "./handle.ts"
import { makeJob, recordOption } from "./single.ts"
import type { CallJob, CallSpec } from "./spec.ts"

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

/**
 * For a job that repeats an id, gives a `Job` on the record that the pool has already, so that a client that keeps
 * resubmitting costs no memory. A call that has something of its own to follow keeps its record.
 */
export const withoutRepeat = <Handle>(job: CallJob, options: unknown, handle: Handle): Handle => {
  const { executor, group, hooks } = job.spec
  if (group !== undefined || hooks?.onProgress !== undefined || Predicate.hasProperty(options, recordOption))
    return handle
  const first = job.isSettled ? undefined : executor.dropRepeat(job)
  return first === undefined ? handle : (handleFor(first as CallJob) as Handle)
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
      const job = makeJob(this.base, fiber.context, this.input, this.options)
      const submitted = submitJob(job)
      return ownIdOf(job) === undefined
        ? submitted
        : Effect.map(submitted, (handle) => withoutRepeat(job, this.options, handle))
    }
  })
)

export const submit = <A, E, Refusal, P>(
  base: CallSpec,
  input: unknown,
  options: unknown
): Effect.Effect<Job.Job<A, E, P>, Refusal> =>
  new Submission(base, input, options) as Submission & Effect.Effect<Job.Job<A, E, P>, Refusal>
