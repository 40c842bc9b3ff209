import { Effect, Layer, type Option, Redacted, Schedule, type Scope } from "effect"
import type { BackendError, Job, TaskGroup, TaskPool, WorkerStartFailed } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { ThreadPool } from "effect-workpool/node"
import { type Boom, errorOf, Files, Lines, Log, servicesOf, Size, successOf, Tuned, typeOf } from "./kit.ts"

declare const connection: string
declare const service: TaskPool.Service<(typeof Files.tasks)[number]>
const file = { path: "a" }
const pool = successOf(BullPool.make(Files, { connection }))

typeOf(pool.run(Size, file, { id: "a", retry: { times: 1 } })).is<Effect.Effect<number, Boom | BullPool.Failure>>()
typeOf(successOf(pool.job(Size, "a"))).is<Option.Option<Job.Job<number, Boom | BullPool.Failure>>>()
typeOf(servicesOf(pool.map(Size, [file], { key: ({ path }) => path, onSuccess: (_unused) => Log }))).is<Log>()
typeOf(servicesOf(BullPool.make(Files, { connection, onError: (_unused) => Log }))).is<Scope.Scope | Log>()

// The service's types have every error that this backend can give behind it.
const run = errorOf(service.run(Size, file))
const submit = errorOf(service.submit(Size, file))
errorOf(pool.run(Size, file)) satisfies typeof run
errorOf(pool.submit(Size, file)) satisfies typeof submit

// A submitter provides the group's service, and a consumer needs it.
typeOf(BullPool.layer(Files, { connection })).is<Layer.Layer<TaskGroup.Pool<"Files">, BackendError>>()
typeOf(BullWorker.layer(Files, { connection }).pipe(Layer.provide(ThreadPool.layer(Files, { entry: "a" })))).is<
  Layer.Layer<never, BackendError | WorkerStartFailed>
>()

// Start-up data belongs to the consumer's pool.
BullPool.make(Tuned, { connection })

// A connection is one server, a cluster or Sentinels.
const node = { host: "a", port: 1 }
BullPool.make(Files, { connection: { ...node, db: 1, family: 6, tls: true } })
BullPool.make(Files, { connection: { cluster: [node], username: "u", password: Redacted.make("p"), tls: { ca: "" } } })
BullWorker.layer(Files, {
  connection: { sentinels: [node], name: "main", sentinelPassword: Redacted.make("p"), db: 1 },
  waitForTask: "1 minute"
})

// @ts-expect-error a cluster has one database
BullPool.make(Files, { connection: { cluster: [node], db: 1 } })
// @ts-expect-error Sentinels know a primary by its name
BullWorker.layer(Files, { connection: { sentinels: [node] } })
// @ts-expect-error there is no such family
BullPool.make(Files, { connection: { ...node, family: 5 } })
// @ts-expect-error there is no default server
BullPool.make(Files, {})
// @ts-expect-error a Schedule cannot be stored
pool.run(Size, file, { retry: Schedule.recurs(1) })
// @ts-expect-error a batch's jobs cannot share an id
pool.map(Size, [file], { id: "a" })
// @ts-expect-error a stream does not cross Redis
pool.run(Lines, "a")
// @ts-expect-error a wrong payload
pool.run(Size, "a")
