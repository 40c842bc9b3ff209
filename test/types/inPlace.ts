/** Layers, schedules and effects that are written inside the options must not infer their types from the option's. */
import { Effect, Layer, Schedule, type Scope, Stream } from "effect"
import { Pool, TaskPool } from "effect-workpool"
import { Db, DbFromLog, Files, Log, Mail, needing, servicesOf, successOf, typeOf, work } from "./kit.ts"

const handlers = { Size: () => Effect.as(Db, 1), Ping: () => Effect.void, Lines: () => Stream.make("a") }
typeOf(servicesOf(TaskPool.make(Files, { handlers: Files.toLayer(handlers) }))).is<Scope.Scope | Db>()
typeOf(servicesOf(TaskPool.make(Files, { handlers: Files.toLayer(Effect.as(Log, handlers)) }))).is<
  Scope.Scope | Db | Log
>()
typeOf(servicesOf(TaskPool.make(Files, { handlers: Files.toLayer(handlers).pipe(Layer.provide(DbFromLog)) }))).is<
  Scope.Scope | Log
>()

const equipped = Pool.make(2, {
  perWorker: Layer.effect(
    Db,
    Effect.acquireRelease(Effect.as(Log, { db: true as const }), () => Effect.void)
  )
})
typeOf(servicesOf(equipped)).is<Scope.Scope | Log>()
typeOf(servicesOf(successOf(equipped).run(needing<Db | Mail>()))).is<Mail>()
const merged = Pool.make(2, { perWorker: Layer.mergeAll(Layer.succeed(Mail, { mail: true }), DbFromLog) })
typeOf(servicesOf(successOf(merged).run(needing<Db | Mail | Log>()))).is<Log>()

const plain = Pool.make(2, {
  retry: Schedule.exponential(10).pipe(Schedule.jittered),
  whenReady: Effect.gen(function* () {
    yield* work
  }),
  onStart: (job) => Effect.tryPromise(() => Promise.resolve(job.id)),
  onSuccess: Effect.log,
  onError: ({ exit }) => Effect.catch(exit, Effect.logError)
})
typeOf(servicesOf(plain)).is<Scope.Scope>()
typeOf(servicesOf(Pool.make(2, { retry: Schedule.max([Schedule.recurs(3), Schedule.spaced(5)]) }))).is<Scope.Scope>()
typeOf(
  servicesOf(Pool.make(2, { whenReady: Effect.callback<void>((resume) => resume(Effect.void)) }))
).is<Scope.Scope>()
typeOf(
  servicesOf(Pool.make(2, { onStart: () => Effect.callback<void>((resume) => resume(Effect.void)) }))
).is<Scope.Scope>()
typeOf(servicesOf(Pool.make(2, { onStart: () => Effect.try(() => 1) }))).is<Scope.Scope>()
typeOf(servicesOf(Pool.make(2, { onStart: () => Stream.runDrain(Stream.fromIterable([1])) }))).is<Scope.Scope>()
