import { Effect, Layer, Schema, type Scope, Stream } from "effect"
import type * as Errors from "effect-workpool/Errors"
import type { BatchOptions, JobOptions, StreamOptions } from "effect-workpool/Options"
import { type Job, Pool, Task, type TaskGroup, TaskPool } from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { serve } from "effect-workpool/worker"
import { Boom, Db, errorOf, Files, FilesLive, Lines, Log, Mail, needing, Ping } from "./kit.ts"
import { servicesOf, Size, successOf, Tuned, TunedLive, typeOf, work } from "./kit.ts"

type OnFibers = Errors.PoolClosed | Errors.WorkerStartFailed | Errors.CodecError
type OnWorkers = OnFibers | Errors.WorkerCrashed
type Anywhere = OnWorkers | Errors.QueueFull | Errors.JobTimeout | Errors.BackendError

const entry = "worker.ts"
const file = { path: "a" }
const fibers = successOf(TaskPool.make(Files, { handlers: FilesLive }))
const threads = successOf(ThreadPool.make(Files, { entry }))
const processes = successOf(ProcessPool.make(Files, { entry, timeout: 5, queue: { capacity: 1, whenFull: "reject" } }))

// Results and errors come from the task, and from what the backend and its options can cause.
typeOf(fibers.run(Size, file)).is<Effect.Effect<number, Boom | OnFibers>>()
typeOf(threads.run(Size, file)).is<Effect.Effect<number, Boom | OnWorkers>>()
typeOf(threads.run(Ping, undefined, { timeout: 5 })).is<Effect.Effect<void, OnWorkers | Errors.JobTimeout>>()
typeOf(errorOf(processes.run(Size, file))).is<Boom | OnWorkers | Errors.JobTimeout | Errors.QueueFull>()
typeOf(threads.map(Size, [file])).is<Effect.Effect<Array<number>, Boom | OnWorkers>>()
typeOf(threads.broadcast(Size, file)).is<Effect.Effect<Array<number>, Boom | OnWorkers>>()
typeOf(threads.mapStream(Size, Stream.make(file))).is<Stream.Stream<number, Boom | OnWorkers>>()
typeOf(threads.runStream(Lines, "a")).is<Stream.Stream<string, Boom | OnWorkers>>()
typeOf(successOf(threads.submit(Size, file))).is<Job.Job<number, Boom | OnWorkers | Errors.JobCancelled>>()
typeOf(threads.settle(Size, [file])).is<
  Effect.Effect<Array<Job.Settled<{ readonly path: string }, number, Boom | OnWorkers | Errors.JobCancelled>>>
>()
typeOf(errorOf(successOf(threads.group()).run(Size, file))).is<Boom | OnWorkers | Errors.JobCancelled>()
typeOf(Files.Pool.use((pool) => pool.run(Size, file))).is<
  Effect.Effect<number, Boom | Anywhere | Errors.JobCancelled, TaskGroup.Pool<"Files">>
>()

// Callbacks need no annotations.
const labelled = threads.map(Size, [file], {
  key: (payload) => (typeOf(payload).is<{ readonly path: string }>(), payload.path),
  onSuccess: (outcome) => Effect.as(Log, typeOf(outcome).is<Job.Outcome<number, never>>()),
  retry: { times: 2, while: (error) => error._tag === "WorkerCrashed" || (error._tag === "Boom" && error.code > 1) }
})
typeOf(labelled).is<Effect.Effect<Array<number>, Boom | OnWorkers, Log>>()

// @ts-expect-error a task of another group
threads.run(Task.make("Other"), undefined)
// @ts-expect-error a task with the same name and other schemas
threads.run(Task.make("Size", { payload: Schema.Number }), 1)
// @ts-expect-error a wrong payload
threads.run(Size, { path: 1 })
// @ts-expect-error a misspelt field
threads.run(Size, { path: "a", mode: 1 })
// @ts-expect-error a wrong payload in a batch
threads.map(Size, ["a"])
// @ts-expect-error a stream is read with runStream
threads.run(Lines, "a")
// @ts-expect-error and only a stream is
threads.runStream(Size, file)
// @ts-expect-error the service has only what every backend has
Files.Pool.use((pool) => pool.resize(2))
// @ts-expect-error a misspelt option
ThreadPool.make(Files, { entry, killafter: 5 })
// @ts-expect-error a misspelt option in an option
ThreadPool.make(Files, { entry, recycle: { afterJobs: 1, afterHeap: 1 } })
// @ts-expect-error no entry
ThreadPool.make(Files, { size: 2 })

// Handlers are typed by their tasks, and what they need is what their Layer needs.
const handlers = { Size: () => work, Ping: () => Effect.void, Lines: () => Stream.make("a") }
typeOf(Files.toLayer(handlers)).is<Layer.Layer<TaskGroup.Handlers<"Files">>>()
const needy = Files.toLayer({
  Size: (payload) => Effect.as(Db, (typeOf(payload).is<{ readonly path: string }>(), 1)),
  Ping: () => Effect.void,
  Lines: (path) => Stream.fromEffect(Effect.as(Log, path))
})
typeOf(needy).is<Layer.Layer<TaskGroup.Handlers<"Files">, never, Db | Log>>()
const built = Files.toLayer(
  Effect.gen(function* () {
    yield* Effect.acquireRelease(work, () => Effect.void)
    yield* Mail
    return {
      Size: ({ path }) => Effect.as(Db, path.length),
      Ping: () => Effect.void,
      Lines: (path) => Stream.make(path.trim())
    }
  })
)
typeOf(built).is<Layer.Layer<TaskGroup.Handlers<"Files">, Boom, Mail | Db>>()
const generated = Files.toLayer({
  ...handlers,
  Size: Effect.fn(function* ({ path }) {
    if (path === "") return yield* new Boom({ code: 1 })
    return (yield* needing<Db>()) ? 1 : 0
  })
})
typeOf(generated).is<Layer.Layer<TaskGroup.Handlers<"Files">, never, Db>>()

// @ts-expect-error a missing handler
Files.toLayer({ Size: () => work, Ping: () => Effect.void })
// @ts-expect-error a wrong result
Files.toLayer({ ...handlers, Size: () => Effect.succeed("a") })
// @ts-expect-error an error that the task does not declare
Files.toLayer({ ...handlers, Ping: () => Effect.fail("a") })
// @ts-expect-error a stream's handler returns a Stream
Files.toLayer({ ...handlers, Lines: () => "a" })

serve(Files, FilesLive)
serve(Tuned, TunedLive)
// @ts-expect-error another group's handlers
serve(Files, TunedLive)
// @ts-expect-error a worker has nobody to provide its services
serve(Files, needy)
// @ts-expect-error another group's handlers
TaskPool.make(Files, { handlers: TunedLive })

typeOf(servicesOf(TaskPool.make(Files, { handlers: needy, onError: (_unused) => Mail }))).is<
  Scope.Scope | Db | Log | Mail
>()
typeOf(servicesOf(ThreadPool.make(Files, { entry, onError: (_unused) => Mail }))).is<Scope.Scope | Mail>()

// Start-up data is required where it is declared, and the pool provides it.
typeOf(successOf(Tuned.Data)).is<{ readonly level: number }>()
typeOf(servicesOf(TaskPool.make(Tuned, { handlers: TunedLive, data: { level: 1 } }))).is<Scope.Scope>()
ThreadPool.make(Tuned, { entry, data: { level: 1 } })
// @ts-expect-error missing
ThreadPool.make(Tuned, { entry })
// @ts-expect-error of the wrong type
ProcessPool.layer(Tuned, { entry, data: { level: "high" } })
// @ts-expect-error not declared
ThreadPool.make(Files, { entry, data: 1 })

// Every backend provides the same service, and every pool fits it.
type FilesLayer = Layer.Layer<TaskGroup.Pool<"Files">, Errors.WorkerStartFailed>
typeOf(TaskPool.layer(Files, { handlers: FilesLive })).is<FilesLayer>()
typeOf(ThreadPool.layer(Files, { entry })).is<FilesLayer>()
typeOf(ProcessPool.layer(Files, { entry })).is<FilesLayer>()
type Tasks = (typeof Files.tasks)[number]
export const services: Array<TaskPool.Service<Tasks>> = [fibers, threads, processes]
export const local: Array<TaskPool.TaskPool<Tasks>> = [fibers, threads, processes]
typeOf(Layer.effect(Files.Pool, ThreadPool.make(Files, { entry }))).is<FilesLayer>()

// Options of unknown shape give the widest type that the backend has.
declare const options: ThreadPool.Options
typeOf(errorOf(successOf(ThreadPool.make(Files, options)).run(Ping, undefined))).is<
  Exclude<Anywhere, Errors.BackendError>
>()

declare const failure: TaskPool.Failure
typeOf(failure).is<Anywhere>()

// A job's options in a variable name only the job's own error, and suit every local pool and the service.
declare const ofPing: JobOptions<void, never>
declare const ofSize: JobOptions<number, Boom>
declare const ofLines: JobOptions<void, Boom>
declare const ofBatch: BatchOptions<typeof file, number, Boom>
declare const ofStream: StreamOptions<{ readonly path: string }, number, Boom>
threads.run(Ping, undefined, ofPing)
fibers.submit(Size, file, ofSize)
threads.runStream(Lines, "a", ofLines)
threads.map(Size, [file], ofBatch)
threads.settle(Size, [file], ofBatch)
threads.mapStream(Size, [file], ofStream)
successOf(threads.group()).run(Size, file, ofSize)
successOf(Files.Pool).run(Size, file, ofSize)
successOf(Pool.make()).run(work, ofSize)
declare const withoutBoom: JobOptions<number, never>
// @ts-expect-error its hooks do not expect the task's error
threads.run(Size, file, withoutBoom)

// A pool's options can be checked apart from their group, and `make` then checks them against it.
const onThreads = { entry, data: { level: 1 } } satisfies ThreadPool.Options satisfies ProcessPool.Options
const onFibers = {
  handlers: TunedLive,
  data: { level: 1 }
} satisfies TaskPool.Options satisfies TaskPool.Options<"Tuned">
typeOf(errorOf(successOf(ThreadPool.make(Tuned, onThreads)).run(Ping, undefined))).is<OnWorkers>()
typeOf(servicesOf(TaskPool.make(Tuned, onFibers))).is<Scope.Scope>()
declare const named: TaskPool.Options<"Files">
typeOf(servicesOf(TaskPool.make(Files, named))).is<Scope.Scope>()
// @ts-expect-error the group has no data
ThreadPool.make(Files, onThreads)
// @ts-expect-error nor with a callback beside it
ThreadPool.make(Files, { entry, data: 1, onError: (outcome) => Effect.log(outcome.id) })
// @ts-expect-error data of unknown type does not pass for the group's
ThreadPool.make(Tuned, options)
// @ts-expect-error another group's handlers
TaskPool.make(Files, onFibers)
