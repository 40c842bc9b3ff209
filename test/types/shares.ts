import { Effect, type Layer, Schema, type Scope, type Stream } from "effect"
import type * as Errors from "effect-workpool/Errors"
import { Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { ThreadPool } from "effect-workpool/node"
import { handlers, open } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { Boom, type Db, errorOf, Files, FilesLive, Lines, needing, Ping, servicesOf, Size } from "./kit.ts"
import { successOf, typeOf, work } from "./kit.ts"

const entry = "worker.ts"
const pool = successOf(Pool.make(2, { budget: 5, tenants: (name) => ({ weight: name === "a" ? 3 : 1 }) }))

// Only `dedupe` adds an error, as the job that it joins may have a time limit.
typeOf(errorOf(pool.run(work, { tenant: 1, cost: 2, delay: "1 second" }))).is<Boom | Errors.PoolClosed>()
typeOf(errorOf(pool.run(work, { dedupe: "d" }))).is<Boom | Errors.PoolClosed | Errors.JobTimeout>()
typeOf(errorOf(pool.map(["a"], () => work, { dedupe: (item) => item, cost: (item) => item.length }))).is<
  Boom | Errors.PoolClosed | Errors.JobTimeout
>()
typeOf(pool.clear).is<Effect.Effect<number>>()
typeOf(pool.pauseFor(5)).is<Effect.Effect<void>>()
typeOf(pool.setRateLimit(undefined)).is<Effect.Effect<void, Errors.InvalidOption>>()
// @ts-expect-error An effect has no way to report.
void pool.run(work, { onProgress: () => Effect.void })

// Progress, and calls from a worker.
const Render = Task.make("Render", {
  payload: Schema.String,
  success: Schema.Number,
  error: Boom,
  progress: Schema.Boolean
})
const Pages = TaskGroup.make("Pages", [Render, Ping], { uses: [Files] })

typeOf(Files.run(Size, { path: "a" })).is<Effect.Effect<number, Boom, TaskGroup.Pool<"Files">>>()
// @ts-expect-error A stream cannot be run.
void Files.run(Lines, "a")

const PagesLive = Pages.toLayer({
  Render: (path, { report }) => (typeOf(report).is<(value: boolean) => void>(), Files.run(Size, { path })),
  Ping: () => Effect.void
})
// @ts-expect-error Its task declares no progress.
Pages.toLayer({ Render: () => work, Ping: (_payload: void, _reporter: TaskGroup.Reporter<never>) => Effect.void })
serve(Pages, PagesLive)
// @ts-expect-error This group uses no other.
serve(TaskGroup.make("Pages", [Render, Ping]), PagesLive)

typeOf(servicesOf(ThreadPool.make(Pages, { entry }))).is<Scope.Scope | TaskGroup.Pool<"Files">>()
typeOf(TaskPool.layer(Pages, { handlers: PagesLive })).is<
  Layer.Layer<TaskGroup.Pool<"Pages">, Errors.WorkerStartFailed, TaskGroup.Pool<"Files">>
>()

const threads = successOf(ThreadPool.make(Pages, { entry }))
typeOf(successOf(threads.submit(Render, "a")).progress).is<Stream.Stream<boolean>>()
typeOf(
  servicesOf(threads.run(Render, "a", { onProgress: (done, _job) => (typeOf(done).is<boolean>(), needing<Db>()) }))
).is<Db>()
// @ts-expect-error Its task declares no progress.
void threads.run(Ping, undefined, { onProgress: () => Effect.void })
// @ts-expect-error A second reader would miss elements.
void successOf(ThreadPool.make(Files, { entry })).runStream(Lines, "a", { dedupe: "d" })

// A submitter to Redis runs no handlers, so it needs no other pool.
const connection = "redis://localhost"
const redis = successOf(BullPool.make(Pages, { connection }))
typeOf(servicesOf(BullPool.make(Pages, { connection }))).is<Scope.Scope>()
void BullWorker.layer(Pages, { connection })
void redis.run(Render, "a", { delay: 5, onProgress: (done) => Effect.succeed(!done) })
void redis.run(Render, "a", { tenant: "a" })
// @ts-expect-error `dedupe` is local.
void redis.run(Render, "a", { dedupe: "a" })

// With promises.
serve(
  Pages,
  handlers(Pages, {
    Render: (path, { report, run }) => (report(true), run(Size, { path })),
    // @ts-expect-error Its task declares no progress.
    Ping: (_, { report }) => void report
  })
)
const files = await open(TaskPool.make(Files, { handlers: FilesLive }))
const pages = await open(ThreadPool.make(Pages, { entry }), { uses: { Files: files } })
typeOf((await pages.submit(Render, "a", { onProgress: (done) => typeOf(done).is<boolean>() })).progress).is<
  AsyncIterable<boolean>
>()
// @ts-expect-error It needs the pool of Files.
void open(ThreadPool.make(Pages, { entry }))
// @ts-expect-error That is not the group that it uses.
void open(ThreadPool.make(Pages, { entry }), { uses: { Other: files } })

// Several rate limits, and what a task says of its own errors.
const rates = [
  { limit: 1, per: 1, counts: "starts" },
  { limit: 9, per: "1 minute" }
] as const
void Pool.make(1, { rateLimit: rates, tenants: { rateLimit: rates }, retry: { backoff: { initial: 1, jitter: 0.5 } } })
void pool.setRateLimit(rates)
Task.make("Call", {
  error: Boom,
  retryAfter: (error) => (typeOf(error).is<Boom>(), error.code > 0 ? error.code : "never")
})
// @ts-expect-error
Task.make("Call", { error: Boom, retryAfter: () => "soon" })
