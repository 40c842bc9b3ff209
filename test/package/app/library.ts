// What a library built on this package might export. It is only compiled: the compiler must be able to name each type.
import { Effect, type Layer, Schema } from "effect"
import { Job, Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { ProcessPool, Progress, ThreadPool } from "effect-workpool/node"
import type { BatchOptions, JobOptions } from "effect-workpool/Options"

const A = Task.make("A", { success: Schema.String })
const G = TaskGroup.make("G", [A])
const entry = "worker.js"
const connection = "redis://127.0.0.1"
const handlers = G.toLayer({ A: () => Effect.succeed("a") })

// Members, apart from their pools.
export const runner = Effect.map(Pool.make(2), (pool) => ({ run: pool.run }))
export const ofPool = Effect.map(Pool.make(2), (pool) => ({ ...pool }))
export const ofGroup = Effect.map(
  Effect.flatMap(Pool.make(2), (pool) => pool.group()),
  (group) => ({ ...group })
)
export const ofFibers = Effect.map(TaskPool.make(G, { handlers }), (pool) => ({ ...pool }))
export const ofThreads = Effect.map(ThreadPool.make(G, { entry }), (pool) => ({ ...pool }))
export const ofTaskGroup = Effect.map(
  Effect.flatMap(ProcessPool.make(G, { entry }), (pool) => pool.group()),
  (group) => ({ ...group })
)
export const ofService = Effect.map(G.Pool, (pool) => ({ ...pool }))
export const ofRedis = Effect.map(BullPool.make(G, { connection }), (pool) => ({ ...pool }))
export const ofTasks = { ...G }

// Every function of every module.
export const functions = [
  { ...Job },
  { ...Pool },
  { ...Task },
  { ...TaskGroup },
  { ...TaskPool },
  { ...ThreadPool },
  { ...ProcessPool },
  { ...Progress },
  { ...BullPool },
  { ...BullWorker }
] as const

// Generic wrappers, whose types stay unresolved.
export const serving = <R>(handler: Effect.Effect<string, never, R>) => G.toLayer({ A: () => handler })
export const taking = <P extends Task.Schema>(payload: P) => Task.make("X", { payload })
export const grouping = <D extends Task.Schema>(data: D) => TaskGroup.make("X", [A], { data })
export const pooling = <R>(options: Pool.Options<R>) => Pool.make(2, options)
export const hooking = <R>(hook: Effect.Effect<void, never, R>) =>
  Pool.layer(2, { onStart: () => hook, whenReady: hook })
export const threading = <R>(options: ThreadPool.Options<R>) => ThreadPool.make(G, options)
export const handling = <R>(handlers: Layer.Layer<TaskGroup.Handlers<"G">, never, R>) => TaskPool.make(G, { handlers })
export const submitting = <R>(options: BullPool.Options<R>) => BullPool.make(G, options)
export const running = <A, E, R>(pool: Pool.Pool, job: Effect.Effect<A, E>, options: JobOptions<A, E, R>) =>
  pool.run(job, options)
export const members = <Tasks extends Task.Any>(pool: TaskPool.TaskPool<Tasks>) => ({ ...pool })

// Options, whole and in parts.
export const options = (
  pool: Pool.Options,
  fibers: TaskPool.Options,
  threads: ThreadPool.Options,
  processes: ProcessPool.Options
) => [pool, threads, processes, { ...pool }, { ...fibers }, { ...threads }] as const
export const redisOptions = (pool: BullPool.Options, worker: BullWorker.Options) =>
  [{ ...pool }, { ...worker }, pool.connection] as const
export const jobOptions = (job: JobOptions<string, never>, batch: BatchOptions) => [{ ...job }, { ...batch }] as const
