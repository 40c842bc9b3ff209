/**
 * The members that take jobs, for plain code.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"
import type { PromiseJob } from "../api/promise.ts"
import { StreamedItems } from "../calls/batch.ts"
import { watchHandle } from "../calls/handle.ts"
import { type HasSpec, specMember } from "../calls/spec.ts"
import * as check from "../options/check.ts"
import { callingFiber } from "./currentJob.ts"
import { directRun } from "./directRun.ts"
import { Invocation } from "./invocation.ts"
import { iterableOf, streamOf } from "./iterables.ts"
import { callOptions } from "./options.ts"
import type { Runner } from "./runner.ts"

type Result<A = unknown> = Effect.Effect<A, unknown>
type AnyJob = Job.Job<unknown, unknown>

/** The members of any pool or group, whose types `open` has checked. */
export interface AnySubmitter extends Partial<HasSpec> {
  run(...given: Array<unknown>): Result
  submit(...given: Array<unknown>): Result<AnyJob>
  map(...given: Array<unknown>): Result
  settle(...given: Array<unknown>): Result
  mapStream(...given: Array<unknown>): Stream.Stream<unknown, unknown>
  runStream?(...given: Array<unknown>): Stream.Stream<unknown, unknown>
  broadcast?(...given: Array<unknown>): Result
}

export const promiseJob = (runner: Runner, job: AnyJob, signal?: AbortSignal): PromiseJob<unknown> => ({
  id: job.id,
  name: job.name,
  join: () => runner.promise(signal === undefined ? job.join : Effect.mapError(job.join, reasonFor(signal))),
  await: () => runner.promise(job.await),
  poll: () => runner.promise(job.poll),
  get progress() {
    return iterableOf(runner, job.progress)
  },
  cancel: () => runner.promise(job.cancel),
  setPriority: (priority) => runner.promise(job.setPriority(priority))
})

const reasonFor = (signal: AbortSignal) => (error: unknown) =>
  signal.aborted && Predicate.isTagged(error, "JobCancelled") ? signal.reason : error

const orRejection = (call: () => Promise<unknown>): Promise<unknown> => {
  try {
    return call()
  } catch (error) {
    return Promise.reject(error)
  }
}

/** `make` is given the options that are meant for the pool. It may throw. */
const promised = (runner: Runner, options: unknown, make: (others: unknown) => Result): Promise<unknown> =>
  orRejection(() => {
    const { others, signal } = callOptions(options)
    return runner.promise(make(others), signal)
  })

const iterated = (runner: Runner, options: unknown, make: (others: unknown) => Stream.Stream<unknown, unknown>) => {
  try {
    const { others, signal } = callOptions(options)
    return iterableOf(runner, make(others), signal)
  } catch (error) {
    return iterableOf(runner, Stream.fail(error))
  }
}

/** The signal covers the job's whole life, and not only the wait for room in the queue. */
const submitted = (runner: Runner, options: unknown, make: (others: unknown) => Result<AnyJob>): Promise<unknown> => {
  if (!Predicate.hasProperty(options, "signal") || options.signal === undefined) {
    return promised(runner, options, (others) => Effect.map(make(others), (job) => promiseJob(runner, job)))
  }
  return new Promise((resolve, reject) => {
    const watch = (job: AnyJob) => {
      resolve(promiseJob(runner, job, options.signal as AbortSignal))
      return watchHandle(job)
    }
    // With no wait for room to give up, an abort waits for the job: Redis may be storing it already.
    const accept = (submit: Result<AnyJob>) => (runner.acceptsAtOnce ? submit : Effect.interruptible(submit))
    promised(runner, options, (others) => Effect.uninterruptible(Effect.flatMap(accept(make(others)), watch))).catch(
      reject
    )
  })
}

const isAsync = (items: unknown): items is AsyncIterable<unknown> =>
  Predicate.hasProperty(items, Symbol.asyncIterator) && !Predicate.isIterable(items)

const inputOf = (items: unknown): unknown => {
  if (isAsync(items)) return new StreamedItems(streamOf(items))
  return Predicate.isIterable(items) ? items : check.invalid("items", "an iterable or an async iterable", items)
}

const checked = (f: unknown): ((...given: Array<unknown>) => unknown) =>
  typeof f === "function" ? (f as () => unknown) : check.invalid("job", "a function, such as () => fetch(url)", f)

const attempt = (f: (signal: AbortSignal) => unknown): Result => {
  const invocation = new Invocation(Exit.fail)
  return invocation.call(() => f(invocation.signal))
}

const forOne = (given: unknown): Result => {
  const f = checked(given)
  return Effect.suspend(() => attempt(f))
}

const forEach = (given: unknown) => {
  const f = checked(given)
  return (item: unknown, index: number) => attempt((signal) => f(item, index, signal))
}

const runFunction = (runner: Runner, pool: AnySubmitter) => {
  const spec = pool[specMember]!(attempt)
  return (f: unknown, options: unknown): Promise<unknown> =>
    orRejection(() => {
      const { others, signal } = callOptions(options)
      if (signal === undefined && callingFiber(signal) === undefined) return directRun(spec, checked(f), others)
      return runner.promise(pool.run(forOne(f), others), signal)
    })
}

/** For a `Pool`, whose jobs are functions. */
const functionSubmitter = (runner: Runner, pool: AnySubmitter): object => ({
  run: runFunction(runner, pool),
  submit: (f: unknown, options: unknown) => submitted(runner, options, (others) => pool.submit(forOne(f), others)),
  map: (items: unknown, f: unknown, options: unknown) =>
    promised(runner, options, (others) => pool.map(inputOf(items), forEach(f), others)),
  settle: (items: unknown, f: unknown, options: unknown) =>
    promised(runner, options, (others) => pool.settle(inputOf(items), forEach(f), others)),
  mapStream: (items: unknown, f: unknown, options: unknown) =>
    iterated(runner, options, (others) => pool.mapStream(inputOf(items), forEach(f), others))
})

const taskSubmitter = (runner: Runner, { broadcast, runStream, ...pool }: AnySubmitter): object => ({
  run: (task: unknown, payload: unknown, options: unknown) =>
    promised(runner, options, (others) => pool.run(task, payload, others)),
  submit: (task: unknown, payload: unknown, options: unknown) =>
    submitted(runner, options, (others) => pool.submit(task, payload, others)),
  map: (task: unknown, payloads: unknown, options: unknown) =>
    promised(runner, options, (others) => pool.map(task, inputOf(payloads), others)),
  settle: (task: unknown, payloads: unknown, options: unknown) =>
    promised(runner, options, (others) => pool.settle(task, inputOf(payloads), others)),
  mapStream: (task: unknown, payloads: unknown, options: unknown) =>
    iterated(runner, options, (others) => pool.mapStream(task, inputOf(payloads), others)),
  ...(runStream && {
    runStream: (task: unknown, payload: unknown, options: unknown) =>
      iterated(runner, options, (others) => runStream(task, payload, others))
  }),
  ...(broadcast && {
    broadcast: (task: unknown, payload: unknown, options: unknown) =>
      promised(runner, options, (others) => broadcast(task, payload, others))
  })
})

export const promiseSubmitter = (runner: Runner, pool: AnySubmitter): object =>
  specMember in pool ? functionSubmitter(runner, pool) : taskSubmitter(runner, pool)
