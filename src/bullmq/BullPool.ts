/**
 * Submits a group's tasks to consumers on any machine, through BullMQ on Redis. Delivery is at least once.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Errors from "../Errors.ts"
import type { BullPool, Retry } from "../internal/api/bullPool.ts"
import type * as TaskPool from "../internal/api/taskPool.ts"
import type { CommonOptions, RateLimit } from "../internal/api/options.ts"
import { bullPool } from "../internal/backends/redis/submitter/pool.ts"
import type * as Task from "../Task.ts"
import type * as TaskGroup from "../TaskGroup.ts"
import type * as T from "../Types.ts"
import type { RedisOptions } from "./RedisOptions.ts"

export type * from "../internal/api/bullPool.ts"
export type { Connection } from "./RedisOptions.ts"

// A user's declarations can name a type only through a public module that their compiler has loaded.
export type {} from "../TaskPool.ts"

/** The options of `make` and `layer`. Hooks, metrics and spans cover this submitter's jobs. */
export interface Options<R = never> extends RedisOptions, Omit<CommonOptions<R>, "retry" | "rateLimit"> {
  /** The policy of jobs that are given none. */
  readonly retry?: Retry | undefined
  /**
   * At most `limit` starts in each fixed window of `per`, over all consumers, where each attempt counts as its job's
   * `cost`. A window opens with its first start. The limit is stored in Redis, and holds for every submitter's jobs until
   * another replaces it, or `false` removes it. A window that is open keeps its count under a new limit.
   */
  readonly rateLimit?: RateLimit | false | undefined
  /**
   * `concurrency` bounds each tenant's running jobs, over all consumers. It is stored in Redis, and holds for every
   * submitter's jobs until another replaces it, or `{}` removes it.
   */
  readonly tenants?: { readonly concurrency?: number | undefined } | undefined
}

/**
 * Connects a submitter to the group's queue, where `BullWorker.layer` takes its jobs. Use it when jobs must outlive
 * this process, or need more than one machine.
 *
 * A job whose consumer dies is run again, so its handler must be safe to repeat. Closing the scope leaves the submitted
 * jobs to finish: whoever still waits for one in this process gets `PoolClosed`, and hooks have one second to end. To
 * cancel the jobs instead, call `close("interrupt")` first.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { BullPool } from "effect-workpool/bullmq"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const program = Effect.gen(function* () {
 *   const pool = yield* BullPool.make(Maths, { connection: "redis://localhost:6379" })
 *   const job = yield* pool.submit(Square, 7, { id: "square:7", retry: { times: 3 } })
 *   console.log(yield* job.join)
 * })
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const make = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, TaskGroup.Any>,
  options: T.InferOptions<O, Options<unknown>>
): Effect.Effect<BullPool<Tasks>, Errors.BackendError, Scope.Scope | T.PolicyNeeds<O>> => bullPool(group, options)

/**
 * Provides the group's `Pool` service, on whichever machines consume its queue. Use it to move code that was written
 * for a local pool to many machines.
 *
 * The service refuses `dedupe`, and any `retry` but `{ times, backoff }`, as it runs. For `job`, `counts`, `list` and
 * the other members that operate the queue, use `make`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { BullPool } from "effect-workpool/bullmq"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const PoolLive = BullPool.layer(Maths, { connection: "redis://localhost:6379" })
 *
 * const program = Effect.flatMap(Maths.Pool, (pool) => pool.run(Square, 7))
 * console.log(await Effect.runPromise(Effect.provide(program, PoolLive)))
 * ```
 */
export const layer = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, TaskGroup.Any>,
  options: T.InferOptions<O, Options<unknown>>
): Layer.Layer<TaskGroup.Pool<Name>, Errors.BackendError, Exclude<T.PolicyNeeds<O>, Scope.Scope>> =>
  // The service takes any `retry`, and this pool refuses at run time those that it cannot store.
  Layer.effect(
    group.Pool,
    bullPool<Tasks>(group, options) as Effect.Effect<TaskPool.Service<Tasks>, Errors.BackendError, Scope.Scope>
  )
