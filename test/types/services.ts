import { Config, Effect, Layer, type Schedule, type Scope } from "effect"
import { Pool, type PoolClosed, type WorkerStartFailed } from "effect-workpool"
import { type Boom, Db, DbFromLog, Log, Mail, needing, servicesOf, successOf, typeOf, work } from "./kit.ts"

declare const schedule: Schedule.Schedule<number, unknown, never, Mail>
const plain = successOf(Pool.make(4))

// What the pool's options need joins the requirements of `make`, and not those of its jobs.
typeOf(servicesOf(Pool.make(4))).is<Scope.Scope>()
typeOf(servicesOf(Pool.make(4, { onStart: () => Db, onError: (_unused) => Log }))).is<Scope.Scope | Db | Log>()
typeOf(servicesOf(Pool.make(4, { onSuccess: (_unused) => Db, onDefect: () => needing<Log>() }))).is<
  Scope.Scope | Db | Log
>()
typeOf(servicesOf(Pool.make(4, { onError: (outcome) => Effect.log(outcome.id) }))).is<Scope.Scope>()
typeOf(servicesOf(Pool.make(4, { retry: schedule }))).is<Scope.Scope | Mail>()
typeOf(servicesOf(Pool.make(4, { retry: { schedule, while: (_unused) => needing<Db>() } }))).is<
  Scope.Scope | Mail | Db
>()
typeOf(servicesOf(Pool.make(4, { whenReady: needing<Db>() }))).is<Scope.Scope | Db>()
typeOf(servicesOf(successOf(Pool.make(4, { onStart: () => Db })).run(work))).is<never>()
declare const options: Pool.Options<Mail>
typeOf(servicesOf(Pool.make(4, options))).is<Scope.Scope | Mail>()

// A job needs what its effect, its hooks and its retry policy need.
typeOf(servicesOf(plain.run(needing<Db>(), { onSuccess: (_unused) => Log, retry: schedule }))).is<Db | Log | Mail>()
typeOf(servicesOf(plain.submit(work, { retry: { until: (_unused) => needing<Db>() } }))).is<Db>()
typeOf(servicesOf(plain.map([1], () => needing<Db>(), { onError: (_unused) => Log }))).is<Db | Log>()
typeOf(
  servicesOf(
    plain.run(work, {
      onSuccess: Effect.fnUntraced(function* (outcome) {
        yield* Effect.log(outcome.id, yield* Mail)
      })
    })
  )
).is<Mail>()

// perWorker's services leave the requirements of jobs and of whenReady, but hooks run off the workers.
const equipped = Pool.make(4, { perWorker: DbFromLog, whenReady: needing<Db>() })
typeOf(servicesOf(equipped)).is<Scope.Scope | Log>()
typeOf(servicesOf(successOf(equipped).run(needing<Db | Mail>()))).is<Mail>()
typeOf(servicesOf(successOf(equipped).run(work, { onStart: () => Db }))).is<Db>()
typeOf(servicesOf(successOf(successOf(equipped).group()).map([1], () => needing<Db>()))).is<never>()
declare const perhaps: typeof DbFromLog | undefined
typeOf(servicesOf(successOf(Pool.make(4, { perWorker: perhaps })).run(needing<Db>()))).is<Db>()
declare const either: Layer.Layer<Db> | Layer.Layer<Log>
typeOf(servicesOf(successOf(Pool.make(4, { perWorker: either })).run(needing<Db>()))).is<Db>()

// Layers.
typeOf(Pool.layer()).is<Layer.Layer<Pool.Pool>>()
typeOf(Pool.layer(2, { perWorker: DbFromLog, minSize: 1 })).is<Layer.Layer<Pool.Pool, WorkerStartFailed, Log>>()
typeOf(Pool.layerConfig({ size: Config.Int("SIZE") }, { onError: () => Log })).is<
  Layer.Layer<Pool.Pool, Config.ConfigError, Log>
>()
// @ts-expect-error the size is a number
Pool.layerConfig({ size: Config.String("SIZE") })

// Every pool fits the widest type, and so can provide the service.
const strict = Pool.make(4, { timeout: 5, queue: { capacity: 0, whenFull: "reject" }, perWorker: DbFromLog })
export const pools: Array<Pool.Pool> = [plain, successOf(equipped), successOf(strict)]
export const groups: Array<Pool.Group> = [successOf(plain.group()), successOf(successOf(strict).group())]
typeOf(Layer.effect(Pool.Pool, strict)).is<Layer.Layer<Pool.Pool, never, Log>>()
// @ts-expect-error a pool that can time out does not pass for one that cannot
export const narrow: Pool.Pool<PoolClosed, never> = successOf(strict)
// @ts-expect-error nor does a plain pool pass for one that provides a service
export const providing: Pool.Pool<PoolClosed, never, Db> = plain

// An expected type does not change what is inferred.
export const annotated: Effect.Effect<number, Boom | PoolClosed> = plain.run(work)
// @ts-expect-error the timeout is not handled
export const unhandled: Effect.Effect<number, Boom | PoolClosed> = plain.run(work, { timeout: 5 })
// @ts-expect-error the hook's service is not provided
Effect.runPromise(plain.run(work, { onSuccess: (_unused) => Db }))
