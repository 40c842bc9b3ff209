import { Effect, Stream } from "effect"
import type { InvalidOption, JobCancelled, JobTimeout, PoolClosed, QueueFull, WorkerStartFailed } from "effect-workpool"
import { Job, type JobOptions, Pool } from "effect-workpool"
import { type Boom, type Db, DbFromLog, errorOf, successOf, typeOf, work } from "./kit.ts"

type Widest = Boom | PoolClosed | QueueFull | JobTimeout | WorkerStartFailed

// A plain pool adds only PoolClosed.
const plain = successOf(Pool.make(4))
typeOf(errorOf(Pool.make())).is<never>()
typeOf(plain.run(work)).is<Effect.Effect<number, Boom | PoolClosed>>()
typeOf(plain.run(work, { name: "a", key: 1, priority: 2, retry: { times: 3 } })).is<
  Effect.Effect<number, Boom | PoolClosed>
>()
typeOf(plain.map(["a"], () => work)).is<Effect.Effect<Array<number>, Boom | PoolClosed>>()
typeOf(plain.mapStream(["a"], () => work)).is<Stream.Stream<number, Boom | PoolClosed>>()
typeOf(plain.resize(2)).is<Effect.Effect<void, InvalidOption>>()
typeOf(plain.close()).is<Effect.Effect<void>>()
typeOf(plain.pause).is<Effect.Effect<void>>()

// An input stream's error and services pass through.
declare const input: Stream.Stream<string, "input", Db>
typeOf(plain.mapStream(input, () => work)).is<Stream.Stream<number, Boom | PoolClosed | "input", Db>>()

// JobCancelled is typed on jobs, outcomes and groups alone.
typeOf(plain.submit(work)).is<Effect.Effect<Job.Job<number, Boom | PoolClosed | JobCancelled>, PoolClosed>>()
typeOf(plain.settle(["a"], () => work)).is<
  Effect.Effect<Array<Job.Settled<string, number, Boom | PoolClosed | JobCancelled>>>
>()
const group = successOf(plain.group(2, { failFast: true }))
typeOf(errorOf(group.run(work))).is<Boom | PoolClosed | JobCancelled>()
typeOf(group.awaitAll).is<Effect.Effect<Array<Job.Outcome>>>()
typeOf(Job.succeed(1)).is<Job.Job<number>>()
typeOf(Job.fail(Stream.empty).join).is<Effect.Effect<never, Stream.Stream<never>>>()

// JobTimeout comes with a timeout or a deadline, on the pool or on the job.
typeOf(errorOf(successOf(Pool.make(4, { timeout: "1 second" })).run(work))).is<Boom | PoolClosed | JobTimeout>()
typeOf(errorOf(successOf(Pool.make(4, { deadline: 5 })).run(work))).is<Boom | PoolClosed | JobTimeout>()
typeOf(errorOf(plain.run(work, { timeout: 5 }))).is<Boom | PoolClosed | JobTimeout>()
typeOf(errorOf(plain.map([1], () => work, { deadline: 5 }))).is<Boom | PoolClosed | JobTimeout>()
typeOf(errorOf(plain.run(work, { timeout: undefined }))).is<Boom | PoolClosed>()
declare const perhaps: number | undefined
typeOf(errorOf(plain.run(work, { timeout: perhaps }))).is<Boom | PoolClosed | JobTimeout>()
typeOf(errorOf(plain.run(work, perhaps ? { timeout: 5 } : undefined))).is<Boom | PoolClosed | JobTimeout>()
typeOf(errorOf(plain.run(work, perhaps ? { timeout: 5 } : { name: "a" }))).is<Boom | PoolClosed | JobTimeout>()

// A timeout is the error of the job, and not of its submission.
typeOf(errorOf(successOf(plain.submit(work, { timeout: 5 })).join)).is<Boom | PoolClosed | JobCancelled | JobTimeout>()

// QueueFull comes with the modes that give it: "reject" to the submitter, "dropOldest" to the job.
const waiting = successOf(Pool.make(4, { queue: { capacity: 1 } }))
typeOf(errorOf(waiting.run(work))).is<Boom | PoolClosed>()
const rejecting = successOf(Pool.make(4, { queue: { capacity: 1, whenFull: "reject" } }))
typeOf(errorOf(rejecting.run(work))).is<Boom | PoolClosed | QueueFull>()
typeOf(errorOf(rejecting.map([1], () => work))).is<Boom | PoolClosed>()
typeOf(rejecting.submit(work)).is<
  Effect.Effect<Job.Job<number, Boom | PoolClosed | JobCancelled>, PoolClosed | QueueFull>
>()
const dropping = successOf(Pool.make(4, { queue: { capacity: 1, whenFull: "dropOldest" } }))
typeOf(errorOf(dropping.run(work))).is<Boom | PoolClosed | QueueFull>()
typeOf(errorOf(successOf(dropping.submit(work)).join)).is<Boom | PoolClosed | QueueFull | JobCancelled>()

// WorkerStartFailed comes with perWorker and whenReady, and fails `make` only if that builds a worker.
const equipped = Pool.make(4, { perWorker: DbFromLog })
typeOf(errorOf(equipped)).is<never>()
typeOf(errorOf(successOf(equipped).run(work))).is<Boom | PoolClosed | WorkerStartFailed>()
typeOf(errorOf(Pool.make(4, { perWorker: DbFromLog, minSize: 1 }))).is<WorkerStartFailed>()
typeOf(errorOf(successOf(Pool.make(4, { whenReady: work })).run(work))).is<Boom | PoolClosed | WorkerStartFailed>()

// Options of unknown shape give the widest type, and so does the service.
declare const poolOptions: Pool.Options
declare const jobOptions: JobOptions
typeOf(errorOf(successOf(Pool.make(4, poolOptions)).run(work))).is<Widest>()
typeOf(plain.run(work, jobOptions)).is<Effect.Effect<number, Boom | PoolClosed | JobTimeout>>()
typeOf(Pool.Pool.use((pool) => pool.run(work))).is<Effect.Effect<number, Widest, Pool.Pool>>()

// Members need no `this`, and take the index that `forEach` passes.
typeOf(Effect.forEach([work], plain.run, { concurrency: 2 })).is<Effect.Effect<Array<number>, Boom | PoolClosed>>()
typeOf(Effect.forEach([work], plain.submit)).is<
  Effect.Effect<Array<Job.Job<number, Boom | PoolClosed | JobCancelled>>, PoolClosed>
>()
typeOf(work.pipe(plain.run)).is<Effect.Effect<number, Boom | PoolClosed>>()

// @ts-expect-error an error that cannot happen cannot be caught
plain.run(work).pipe(Effect.catchTag("QueueFull", () => Effect.void))
