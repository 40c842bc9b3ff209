/**
 * Runs the functions of an ordinary module on threads or in child processes. It needs no schemas, and its workers load no
 * Effect.
 *
 * @module
 */

// oxlint-disable-next-line typescript/triple-slash-reference
/// <reference lib="esnext.disposable" preserve="true" />
import type { AnyModule, ModulePool, ModulePoolOptions } from "../internal/api/module.ts"
import { processes as ofProcesses } from "../internal/backends/workers/hosts/node/process.ts"
import { threads as ofThreads } from "../internal/backends/workers/hosts/node/thread.ts"
import { modulePool } from "../internal/backends/workers/modules/pool.ts"
import type * as ProcessPool from "../node/ProcessPool.ts"
import type * as ThreadPool from "../node/ThreadPool.ts"

/**
 * The pool's own errors, which `instanceof` tells apart from what a function throws.
 *
 * @example
 * ```ts
 * import { PoolClosed, threads } from "effect-workpool/module"
 *
 * const pool = threads<typeof import("./maths.ts")>(new URL("./maths.ts", import.meta.url))
 * await pool.close()
 * console.log(await pool.call.square(7).catch((error) => error instanceof PoolClosed)) // => true
 * ```
 */
export * from "../internal/api/errors.ts"
export type * from "../internal/api/module.ts"
export type { Log, PromiseOutcome } from "../internal/api/promise.ts"
export { transfer } from "./transfer.ts"

/** The options of `threads`: those of `ThreadPool.make`, with plain functions as hooks. */
export interface ThreadOptions
  extends Omit<ThreadPool.Options, "entry" | "spawn" | "keepResults" | keyof ModulePoolOptions>, ModulePoolOptions {}

/** The options of `processes`: those of `ProcessPool.make`, with plain functions as hooks. */
export interface ProcessOptions
  extends Omit<ProcessPool.Options, "entry" | "keepResults" | keyof ModulePoolOptions>, ModulePoolOptions {}

/**
 * Makes a pool of threads, each of which imports `module`, and returns at once. A call waits for a thread, and a failure to
 * start one rejects it. A bad option throws `InvalidOption`.
 *
 * Arguments and results are copied as by a structured clone. An idle pool does not keep the program alive. In a program
 * that is bundled, the module must call `expose`. With webpack or Next.js, also give `{ spawn }` in place of the URL.
 *
 * @example
 * ```ts
 * import { threads } from "effect-workpool/module"
 *
 * const pool = threads<typeof import("./maths.ts")>(new URL("./maths.ts", import.meta.url), { size: 2 })
 * console.log(await pool.call.square(7)) // => 49
 * console.log(await pool.with({ timeout: "5 seconds", priority: 1 }).call.square(8)) // => 64
 * ```
 */
export const threads = <M extends object = AnyModule>(
  module: URL | string | (Pick<ThreadPool.SpawnOptions, "spawn"> & ThreadOptions),
  options?: ThreadOptions
): ModulePool<M> => modulePool(ofThreads, module, options)

/**
 * As `threads`, with child processes. Use it for work that may crash or hang in native code: a crash fails only that
 * process's calls, with `WorkerCrashed`.
 *
 * @example
 * ```ts
 * import { processes } from "effect-workpool/module"
 *
 * const pool = processes<typeof import("./maths.ts")>(new URL("./maths.ts", import.meta.url), { size: 2 })
 * console.log(await pool.call.square(7)) // => 49
 * ```
 */
export const processes = <M extends object = AnyModule>(
  module: URL | string,
  options?: ProcessOptions
): ModulePool<M> => modulePool(ofProcesses, module, options)
