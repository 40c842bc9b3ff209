/**
 * Takes a group's jobs from Redis, and runs them on a local task pool.
 *
 * @module
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { BackendError } from "../Errors.ts"
import type { KeepResults } from "../internal/api/options.ts"
import { consume } from "../internal/backends/redis/consumer/consumer.ts"
import type * as Task from "../Task.ts"
import type * as TaskGroup from "../TaskGroup.ts"
import type { RedisOptions } from "./RedisOptions.ts"

/** The options of `layer`. */
export interface Options extends RedisOptions {
  /**
   * How long a job stays this consumer's without a word from it. The main thread renews the lock, so a handler on
   * a fiber must not block for half as long. The default is 30 seconds.
   */
  readonly lockDuration?: Duration.Input | undefined
  /** How often to look for jobs whose lock has run out, and queue them again. The default is 10 seconds. */
  readonly stalledInterval?: Duration.Input | undefined
  /**
   * How often a job may lose its consumer and be run again, before it fails with `BackendError`. Those runs use none of
   * its `retry`. The default is 2.
   *
   * The last run has its consumer to itself, so that a job that kills consumers fails alone. The consumer waits for its
   * other jobs first, and then takes no new ones, each for up to ten times `lockDuration` (from a minute to an hour).
   */
  readonly maxStalls?: number | undefined
  /** How long a finished job stays in Redis, where `status` finds it and its id is taken. The default is 1 hour. */
  readonly keepResults?: KeepResults | undefined
  /**
   * How long running jobs may take to finish when the Layer is released. Then they are interrupted, and queued
   * again for another consumer. The default is 25 seconds.
   */
  readonly gracePeriod?: Duration.Input | undefined
  /**
   * How long a job waits for a consumer that has its task and can decode its payload, while no live one does. Then it
   * fails, with `BackendError` or its `CodecError`. The default is 30 seconds.
   */
  readonly waitForTask?: Duration.Input | undefined
}

/**
 * Consumes the group's jobs for as long as the Layer lasts. Run it on each machine that should do the work, and provide
 * it with a local pool's `layer`. It takes no more jobs than that pool can run, and follows its `resize` and `pause`. With
 * `Layer.launch` under `NodeRuntime.runMain`, SIGTERM drains it.
 *
 * A job that the local pool clears, or has no room for, goes back to Redis and uses no attempt. While that pool's workers
 * cannot start, the consumer pauses for 1 to 30 seconds at a time. The pool's `timeout`, `deadline` and `retry` apply to
 * jobs that bring none, and an infinite time counts as none.
 *
 * It fails if Redis cannot be reached at the start. Later it logs a warning, and waits for Redis to return.
 *
 * @example
 * ```ts
 * import { NodeRuntime } from "@effect/platform-node"
 * import { Layer } from "effect"
 * import { BullWorker } from "effect-workpool/bullmq"
 * import { ThreadPool } from "effect-workpool/node"
 * import { Maths } from "./tasks.ts"
 *
 * const entry = new URL("./worker.ts", import.meta.url)
 *
 * BullWorker.layer(Maths, { connection: "redis://localhost:6379" }).pipe(
 *   Layer.provide(ThreadPool.layer(Maths, { entry })),
 *   Layer.launch,
 *   NodeRuntime.runMain
 * )
 * ```
 */
export const layer = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, TaskGroup.Any>,
  options: Options
): Layer.Layer<never, BackendError, TaskGroup.Pool<Name>> =>
  Layer.effectDiscard(Effect.flatMap(group.Pool, (pool) => consume(group, pool, options)))
