/**
 * Runs any Effect on fibers, with a limit on how many run at once.
 *
 * Effect's own `Pool` lends out resources, such as connections. This one runs jobs.
 *
 * @module
 */
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { QueueFull, WorkerStartFailed } from "./Errors.ts"
import { type Failure, Pool } from "./internal/api/pool.ts"
import type { LocalOptions } from "./internal/api/options.ts"
import { effectPool } from "./internal/backends/fibers/pool.ts"
import { overlay } from "./internal/options/pool.ts"
import type * as T from "./Types.ts"

export * from "./internal/api/pool.ts"

// A user's declarations can name a type only through a public module that their compiler has loaded.
export type {} from "./Options.ts"

/** The options of `make`. `R` is what the hooks, the retry policy, `perWorker` and `whenReady` need. */
export interface Options<R = never> extends LocalOptions<R> {
  /**
   * Built afresh for each worker, on first need, and released on shrink, idle timeout and close. Jobs and
   * `whenReady` are given its services.
   */
  readonly perWorker?: Layer.Layer<never, unknown, R> | undefined
  /**
   * By default a job lends its slot to the calls that it waits for on its own pool, and the two share the worker's
   * `perWorker` services. If a job may be waiting for a queued call, and no job starts or ends for a second, the pool warns
   * and lets that call borrow too. In a pool that stays busy, it does so once the call's key, group or tenant has been
   * stuck for five seconds.
   *
   * With `false`, a job never lends its slot: a call from a job is like any other, and `size` is absolute. Jobs that wait
   * for their own pool may then deadlock.
   */
  readonly lend?: boolean | undefined
}

type MakeError<O> = T.IfGiven<O, "minSize", T.IfGiven<O, "perWorker", WorkerStartFailed>>

/**
 * Makes a pool that runs `size` jobs at once: by default, as many as there are cores. Use it when one limit must hold
 * across many callers, for work that mostly waits. Its error types have only what its options can cause.
 *
 * `size` may be `Infinity`, for a pool that only orders jobs by key or limits their rate.
 *
 * Fibers share one thread, so this pool adds no cores and cannot stop a synchronous loop. For that, use
 * `ThreadPool.make`.
 *
 * When the scope closes, the pool drains for `gracePeriod` (by default, not at all) and then interrupts what is left.
 * To finish everything, call `close()` or `awaitIdle` first.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Pool } from "effect-workpool"
 *
 * const program = Effect.gen(function* () {
 *   const pool = yield* Pool.make(2, { timeout: "5 seconds", retry: { times: 3 } })
 *   console.log(yield* pool.map([1, 2, 3], (n) => Effect.succeed(n * 2))) // => [ 2, 4, 6 ]
 * })
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const make = <O = {}>(
  size?: number,
  options?: T.InferOptions<O, Options<unknown>>
): Effect.Effect<Pool<T.FailureOf<O>, T.RefusalOf<O>, T.ProvidedBy<O>>, MakeError<O>, Scope.Scope | T.PoolNeeds<O>> =>
  effectPool(size, options)

/**
 * Provides a pool as the `Pool.Pool` service. Use it to share one limit across an application.
 *
 * The service has the widest type, whatever the options. So, unlike with `make`, a job's type has every `Pool.Failure`,
 * and the services of `perWorker` stay in its requirements, though the job is given them.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Pool } from "effect-workpool"
 *
 * const program = Effect.gen(function* () {
 *   const pool = yield* Pool.Pool
 *   console.log(yield* pool.run(Effect.succeed("done"))) // => done
 * })
 * await Effect.runPromise(Effect.provide(program, Pool.layer(8)))
 * ```
 */
export const layer = <O = {}>(
  size?: number,
  options?: T.InferOptions<O, Options<unknown>>
): Layer.Layer<Pool, MakeError<O>, Exclude<T.PoolNeeds<O>, Scope.Scope>> =>
  Layer.effect(Pool, effectPool<Failure, QueueFull, never, MakeError<O>>(size, options))

/** The options that `layerConfig` can read from configuration. */
export interface ConfigOptions extends Pick<
  Options,
  | "name"
  | "timeout"
  | "deadline"
  | "queue"
  | "rateLimit"
  | "budget"
  | "idleTimeout"
  | "minSize"
  | "gracePeriod"
  | "tracing"
> {
  readonly size?: number | undefined
}

/**
 * As `layer`, with the size and other plain options read from configuration. Use it when they differ between
 * deployments. What it reads is laid over `options`, and configuration that is missing or malformed fails the Layer
 * with a `ConfigError`.
 *
 * @example
 * ```ts
 * import { Config, Effect } from "effect"
 * import { Pool } from "effect-workpool"
 *
 * const size = Config.Int("POOL_SIZE").pipe(Config.withDefault(4))
 * const PoolLive = Pool.layerConfig({ size }, { retry: { times: 3 } })
 *
 * const program = Effect.flatMap(Pool.Pool, (pool) => pool.stats)
 * console.log((await Effect.runPromise(Effect.provide(program, PoolLive))).size) // => 4
 * ```
 */
export const layerConfig = <O = {}>(
  config: Config.Wrap<ConfigOptions>,
  options?: T.InferOptions<O, Options<unknown>>
): Layer.Layer<
  Pool,
  Config.ConfigError | T.IfGiven<O, "perWorker", WorkerStartFailed>,
  Exclude<T.PoolNeeds<O>, Scope.Scope>
> =>
  Layer.effect(
    Pool,
    Effect.flatMap(Config.unwrap<ConfigOptions>(config), ({ size, ...read }) =>
      effectPool<Failure, QueueFull, never, T.IfGiven<O, "perWorker", WorkerStartFailed>>(
        size,
        overlay({ ...options }, read)
      )
    )
  )
