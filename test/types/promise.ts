import { Effect, type Layer, type Option, Schedule } from "effect"
import { type Job, type JobCancelled, Pool, type TaskGroup, TaskPool } from "effect-workpool"
import { BullPool } from "effect-workpool/bullmq"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import {
  handlers,
  open,
  type PromiseBullPool,
  type PromiseJob,
  type PromisePool,
  type PromiseTaskPool
} from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { type Boom, Db, Files, FilesLive, Lines, Size, Tuned, typeOf } from "./kit.ts"

type Tasks = (typeof Files.tasks)[number]
type Failure = Boom | TaskPool.Failure | JobCancelled
declare const signal: AbortSignal
declare const files: AsyncIterable<{ path: string }>
const file = { path: "a" }

// One `open` serves every backend.
await using limit = await open(Pool.make(8, { retry: { times: 3 }, queue: { capacity: 1, whenFull: "reject" } }))
await using threads = await open(ThreadPool.make(Files, { entry: "a", timeout: 1 }))
await using redis = await open(BullPool.make(Files, { connection: "a" }))
typeOf(limit).is<PromisePool>()
typeOf(threads).is<PromiseTaskPool<Tasks>>()
typeOf(redis).is<PromiseBullPool<Tasks>>()
typeOf(await open(ProcessPool.make(Files, { entry: "a" }))).is<PromiseTaskPool<Tasks>>()
typeOf(await open(TaskPool.make(Files, { handlers: FilesLive }))).is<PromiseTaskPool<Tasks>>()
// @ts-expect-error Nothing would provide the service.
await open(Pool.make(1, { onStart: () => Db }))
// @ts-expect-error It is not a pool.
await open(Effect.succeed(1))

// Functions.
typeOf(limit.run((own) => fetch("a", { signal: own }), { signal })).is<Promise<Response>>()
// The hooks and predicates of make may be plain or async, and then need no services.
typeOf(
  await open(
    Pool.make(1, {
      retry: { while: async (error) => error !== "fatal" },
      onStart: ({ id }) => new Set<string>().add(id),
      onSuccess: ({ id }) => console.log(id),
      onError: async ({ exit }) => exit._tag
    })
  )
).is<typeof limit>()
typeOf(limit.run(() => 1, { onSuccess: ({ exit }) => exit._tag === "Success" && exit.value + 1 })).is<Promise<number>>()
typeOf(limit.submit(async () => 1, { retry: Schedule.recurs(1) })).is<Promise<PromiseJob<number>>>()
typeOf(limit.map(files, async ({ path }) => path, { key: ({ path }) => path })).is<Promise<Array<string>>>()
typeOf(limit.mapStream([1], (n, index, own) => own.aborted || n > index, { ordered: false })).is<
  AsyncIterable<boolean>
>()
typeOf(await (await limit.group(2)).settle([1], String)).is<Array<Job.Settled<number, string, unknown>>>()
typeOf(await limit.stats()).is<Pool.Stats>()
typeOf(limit.events).is<AsyncIterable<Pool.Event>>()
// @ts-expect-error A promise has started already.
void limit.run(Promise.resolve(1))
// @ts-expect-error Misspelt.
void limit.run(() => 1, { tiemout: 1 })

// Tasks.
typeOf(threads.run(Size, file, { signal, retry: { while: async ({ _tag }) => _tag === "Boom" } })).is<Promise<number>>()
typeOf(await threads.submit(Size, file)).is<PromiseJob<number, Failure>>()
typeOf(threads.mapStream(Size, files, { priority: ({ path }) => path.length })).is<AsyncIterable<number>>()
typeOf(threads.runStream(Lines, "a")).is<AsyncIterable<string>>()
typeOf(await redis.job(Size, "a")).is<Option.Option<PromiseJob<number, Failure>>>()
void redis.run(Size, file, { id: "a", retry: { times: 1 }, signal })
// @ts-expect-error The wrong payload.
void threads.run(Size, "a")
// @ts-expect-error A stream.
void threads.run(Lines, "a")
void threads.run(Size, file, { id: "a" })
// @ts-expect-error A schedule cannot be stored.
void redis.run(Size, file, { retry: Schedule.recurs(1) })
// @ts-expect-error The consumers have the workers.
void redis.resize

// Handlers.
const all = {
  Size: () => 1,
  Ping: async () => {},
  async *Lines(text: string) {
    yield text
  }
}
const live = handlers(Files, { ...all, Size: async ({ path }, { signal }) => (signal.aborted ? 0 : path.length) })
typeOf(live).is<Layer.Layer<TaskGroup.Handlers<"Files">, never, TaskGroup.Data<"Files">>>()
serve(Files, live)
await open(TaskPool.make(Files, { handlers: live }))
handlers(Tuned, { Ping: (_, { data }) => typeOf(data).is<{ readonly level: number }>() })
// @ts-expect-error The wrong result.
handlers(Files, { ...all, Size: async () => "1" })
// @ts-expect-error A task is missing.
handlers(Files, { Size: () => 1 })
// @ts-expect-error Not a generator.
handlers(Files, { ...all, Lines: async () => 1 })
