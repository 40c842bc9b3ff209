import { Effect, Schedule, Stream } from "effect"
import type { Job, JobCancelled, JobTimeout, PoolClosed, QueueFull, TaskPool, WorkerStartFailed } from "effect-workpool"
import { Pool } from "effect-workpool"
import { type Boom, errorOf, successOf, typeOf, work } from "./kit.ts"

type Ending = Boom | TaskPool.Failure | JobCancelled
const pool = successOf(Pool.make(4))

// Callbacks need no annotations, and having one keeps the error channel precise.
const hooked = pool.run(work, {
  onStart: (job) => Effect.succeed(typeOf(job).is<Job.Info>()),
  onSuccess: (outcome) => Effect.succeed(typeOf(outcome).is<Job.Outcome<number, never>>()),
  onError: (outcome) => Effect.succeed(typeOf(outcome).is<Job.Outcome<never, Ending>>()),
  retry: { times: 2, while: (error) => error._tag === "Boom" && error.code > 1 }
})
typeOf(hooked).is<Effect.Effect<number, Boom | PoolClosed>>()

const labelled = pool.map([{ account: "a", urgent: true }], (item, index) => Effect.as(work, item.account + index), {
  name: (item, index) => `${item.account} ${index.toFixed()}`,
  key: (item) => (typeOf(item).is<{ account: string; urgent: boolean }>(), item.account),
  priority: (item) => (item.urgent ? 1 : 0),
  onSuccess: (outcome) => Effect.succeed(typeOf(outcome).is<Job.Outcome<string, never>>()),
  timeout: "1 second"
})
typeOf(labelled).is<Effect.Effect<Array<string>, Boom | PoolClosed | JobTimeout>>()

typeOf(pool.mapStream(Stream.make("a"), (_unused) => work, { ordered: false, key: (item) => item.length })).is<
  Stream.Stream<number, Boom | PoolClosed>
>()

// A pool's callbacks see unknown errors.
const watched = Pool.make(4, {
  onError: (outcome) => Effect.succeed(typeOf(outcome).is<Job.Outcome<never, unknown>>()),
  retry: { while: (error) => (typeOf(error).is<unknown>(), true) },
  routing: (key, size) => (typeOf(key).is<Job.Key>(), size - 1)
})
typeOf(errorOf(successOf(watched).run(work))).is<Boom | PoolClosed>()

// Schedules can be written in place.
typeOf(pool.run(work, { retry: Schedule.recurs(3) })).is<Effect.Effect<number, Boom | PoolClosed>>()
typeOf(pool.run(work, { retry: { times: 3, schedule: Schedule.exponential(10).pipe(Schedule.jittered) } })).is<
  Effect.Effect<number, Boom | PoolClosed>
>()
pool.run(work, { retry: { times: 3, backoff: { initial: "10 millis", factor: 3, max: "1 second" } } })
pool.run(work, { retry: { times: 3, backoff: { seconds: 1 } } })

// The widest error of a pool has a name.
typeOf(errorOf(successOf(Pool.Pool).run(Effect.void))).is<Pool.Failure>()
declare const failure: Pool.Failure
typeOf(failure).is<PoolClosed | QueueFull | JobTimeout | WorkerStartFailed>()

// Every option takes undefined.
Pool.make(undefined, { timeout: undefined, queue: undefined, retry: undefined, perWorker: undefined })

// @ts-expect-error misspelt, alone
Pool.make(4, { timeOut: 5 })
// @ts-expect-error misspelt, beside a known option
Pool.make(4, { name: "a", timeOut: 5 })
// @ts-expect-error misspelt, in an option
Pool.make(4, { queue: { capacity: 1, whenful: "reject" } })
// @ts-expect-error misspelt, in the retry policy
pool.run(work, { retry: { times: 1, backOff: 5 } })
// @ts-expect-error misspelt, on a job
pool.run(work, { name: "a", priorty: 1 })
// @ts-expect-error not a mode
Pool.make(4, { queue: { whenFull: "drop" } })
// @ts-expect-error not a duration
pool.run(work, { timeout: "5 secs" })
// @ts-expect-error only a batch has items to label
pool.run(work, { key: () => 1 })
// @ts-expect-error only mapStream can be unordered
pool.map([1], () => work, { name: "a", ordered: false })
// @ts-expect-error a hook returns an Effect
pool.run(work, { onSuccess: () => {} })
// @ts-expect-error a job is an Effect
pool.run(async () => 1)
// @ts-expect-error not a mode
pool.close("now")

// `lend` adds no error.
typeOf(successOf(Pool.make(1, { lend: false })).run(work)).is<Effect.Effect<number, Boom | PoolClosed>>()
// @ts-expect-error It is a boolean.
Pool.make(1, { lend: "never" })
