/**
 * The members that take jobs, for plain code.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"
import type { PromiseJob } from "../api/promise.ts"
import { recordOption } from "../calls/single.ts"
import { type CallJob, type HasSpec, specMember } from "../calls/spec.ts"
import { cancel, untilSettled } from "../calls/waiting.ts"
import { callerOf } from "../model/caller.ts"
import * as check from "../options/check.ts"
import { AsyncInput } from "./asyncInput.ts"
import { type CallOptions, callOptions, orRejection } from "./callOptions.ts"
import { callingFiber } from "./currentJob.ts"
import { directRun } from "./directRun.ts"
import { FunctionJob } from "./functionJob.ts"
import { isAsyncIterable } from "../util/iterators.ts"
import { withStatus } from "./outcomes.ts"
import type { Runner } from "./runner.ts"
import { iterableOf, iterated, StreamIterator } from "./streamIterator.ts"

type Result<A = unknown> = Effect.Effect<A, unknown>
type AnyStream = Stream.Stream<unknown, unknown>
type AnyJob = Job.Job<unknown, unknown>

/** The members of any pool or group, whose types `open` has checked. */
export interface AnySubmitter extends Partial<HasSpec> {
  run(...given: Array<unknown>): Result
  submit(...given: Array<unknown>): Result<AnyJob>
  map(...given: Array<unknown>): Result
  settle(...given: Array<unknown>): Result<Array<Job.Outcome>>
  mapStream(...given: Array<unknown>): AnyStream
  runStream?(...given: Array<unknown>): AnyStream
  broadcast?(...given: Array<unknown>): Result
}

export const promiseJob = (runner: Runner, job: AnyJob, signal?: AbortSignal): PromiseJob<unknown> => ({
  id: job.id,
  name: job.name,
  join: () => runner.promise(signal === undefined ? job.join : Effect.mapError(job.join, reasonFor(signal))),
  await: () => runner.promise(Effect.map(job.await, withStatus)),
  poll: () => runner.promise(Effect.map(job.poll, Option.map(withStatus))),
  get progress() {
    return iterableOf(runner, Stream.toPull(job.progress))
  },
  cancel: () => runner.promise(cancelOf(runner, job)),
  setPriority: (priority) => runner.promise(job.setPriority(priority))
})

/** A function that cancels its own job is not made to wait until it has stopped, which it then never would. */
const cancelOf = ({ executor }: Runner, job: AnyJob): Effect.Effect<void> =>
  Effect.withFiber(({ context }) => {
    const caller = callerOf(executor, context)
    const isOwn = typeof caller === "object" && caller.job.publicId === job.id
    return isOwn ? Effect.asVoid(Effect.forkDetach(job.cancel, { startImmediately: true })) : job.cancel
  })

export const withStatuses = (outcomes: Result<Array<Job.Outcome>>): Result =>
  Effect.map(outcomes, (all) => all.map(withStatus))

const reasonFor = (signal: AbortSignal) => (error: unknown) =>
  signal.aborted && Predicate.isTagged(error, "JobCancelled") ? signal.reason : error

/** Makes the Effect or the Stream of a call. It may throw. */
type Make<A> = (options: CallOptions) => A
type MakeBatch<A> = (input: unknown, options: CallOptions) => A

const promised = (runner: Runner, options: unknown, make: Make<Result>): Promise<unknown> =>
  orRejection(() => {
    const given = callOptions(options)
    return runner.promise(make(given), given.signal)
  })

/** The signal covers the job's whole life, and not only the wait for room in the queue. */
const submitted = (runner: Runner, options: unknown, make: Make<Result<AnyJob>>): Promise<unknown> =>
  orRejection(() => {
    const given = callOptions(options)
    const { signal } = given
    if (signal === undefined) return runner.promise(Effect.map(make(given), (job) => promiseJob(runner, job)))
    return new Promise((resolve, reject) => {
      // An abort may come after the pool has accepted the job, and before `submit` has given its handle.
      let record: CallJob | undefined
      const others = { ...(given.others as object), [recordOption]: (job: CallJob) => (record = job) }
      const watched = Effect.flatMap(make({ signal, others }), (job) => {
        resolve(promiseJob(runner, job, signal))
        return untilSettled(record!, runner.executor.loop)
      })
      const abort = () => (record === undefined || record.state === "new" ? Effect.void : cancel(record, "abort"))
      runner.promise(Effect.onInterrupt(watched, abort), signal).catch(reject)
    })
  })

/** Opens a batch's input, and closes it again if the call is refused. Throws the reason for that. */
const openBatch = <A>(runner: Runner, items: unknown, options: unknown, make: MakeBatch<A>) => {
  const input = isAsyncIterable(items) ? new AsyncInput(runner, items) : undefined
  if (input === undefined && !Predicate.isIterable(items))
    check.invalid("items", "an iterable or an async iterable", items)
  try {
    const given = callOptions(options)
    return { call: make(input?.items ?? items, given), signal: given.signal, input }
  } catch (error) {
    void input?.close()
    throw error
  }
}

/** `map` and `settle`. */
const collected = (runner: Runner, items: unknown, options: unknown, make: MakeBatch<Result>): Promise<unknown> =>
  orRejection(() => {
    const { call, input, signal } = openBatch(runner, items, options, make)
    if (input === undefined) return runner.promise(call, signal)
    const result = runner.promise(Effect.ensuring(call, Effect.sync(input.close)), signal)
    input.begin(signal)
    return result
  })

/** `mapStream`. */
const streamed = (runner: Runner, items: unknown, options: unknown, make: MakeBatch<AnyStream>) =>
  iterated(runner, () => {
    const { call, input, signal } = openBatch(runner, items, options, make)
    input?.begin(signal)
    return new StreamIterator(runner, Stream.toPull(call), signal, input?.close)
  })

const checked = (f: unknown): ((...given: Array<unknown>) => unknown) =>
  typeof f === "function" ? (f as () => unknown) : check.invalid("job", "a function, such as () => fetch(url)", f)

const forOne = (f: unknown, callerSignal: AbortSignal | undefined) => new FunctionJob(checked(f), callerSignal)

const forEach = (given: unknown, callerSignal: AbortSignal | undefined) => {
  const f = checked(given)
  return (item: unknown, index: number) => new FunctionJob((signal) => f(item, index, signal), callerSignal)
}

const runFunction = (runner: Runner, pool: AnySubmitter) => {
  const spec = pool[specMember]!((f) => new FunctionJob(f, undefined))
  return (f: unknown, options: unknown): Promise<unknown> =>
    orRejection(() => {
      const { others, signal } = callOptions(options)
      if (signal === undefined && callingFiber(signal) === undefined) return directRun(spec, checked(f), others)
      return runner.promise(pool.run(forOne(f, signal), others), signal)
    })
}

/** For a `Pool`, whose jobs are functions. */
const functionSubmitter = (runner: Runner, pool: AnySubmitter): object => ({
  run: runFunction(runner, pool),
  submit: (f: unknown, options: unknown) =>
    submitted(runner, options, ({ others, signal }) => pool.submit(forOne(f, signal), others)),
  map: (items: unknown, f: unknown, options: unknown) =>
    collected(runner, items, options, (input, { others, signal }) => pool.map(input, forEach(f, signal), others)),
  settle: (items: unknown, f: unknown, options: unknown) =>
    collected(runner, items, options, (input, { others, signal }) =>
      withStatuses(pool.settle(input, forEach(f, signal), others))
    ),
  mapStream: (items: unknown, f: unknown, options: unknown) =>
    streamed(runner, items, options, (input, { others, signal }) => pool.mapStream(input, forEach(f, signal), others))
})

const taskSubmitter = (runner: Runner, { broadcast, runStream, ...pool }: AnySubmitter): object => ({
  run: (task: unknown, payload: unknown, options: unknown) =>
    promised(runner, options, ({ others }) => pool.run(task, payload, others)),
  submit: (task: unknown, payload: unknown, options: unknown) =>
    submitted(runner, options, ({ others }) => pool.submit(task, payload, others)),
  map: (task: unknown, payloads: unknown, options: unknown) =>
    collected(runner, payloads, options, (input, { others }) => pool.map(task, input, others)),
  settle: (task: unknown, payloads: unknown, options: unknown) =>
    collected(runner, payloads, options, (input, { others }) => withStatuses(pool.settle(task, input, others))),
  mapStream: (task: unknown, payloads: unknown, options: unknown) =>
    streamed(runner, payloads, options, (input, { others }) => pool.mapStream(task, input, others)),
  ...(runStream && {
    runStream: (task: unknown, payload: unknown, options: unknown) =>
      iterated(runner, () => {
        const { others, signal } = callOptions(options)
        return new StreamIterator(runner, Stream.toPull(runStream(task, payload, others)), signal)
      })
  }),
  ...(broadcast && {
    broadcast: (task: unknown, payload: unknown, options: unknown) =>
      promised(runner, options, ({ others }) => broadcast(task, payload, others))
  })
})

export const promiseSubmitter = (runner: Runner, pool: AnySubmitter): object =>
  specMember in pool ? functionSubmitter(runner, pool) : taskSubmitter(runner, pool)
