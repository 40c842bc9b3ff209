// oxlint-disable-next-line typescript/triple-slash-reference
/// <reference lib="esnext.disposable" preserve="true" />
import type { AnyModule, ModulePool, ModulePoolOptions } from "../internal/api/module.ts"
import { webWorkers as ofWebWorkers } from "../internal/backends/workers/hosts/web/web.ts"
import { modulePool } from "../internal/backends/workers/modules/pool.ts"
import type * as WebWorkerPool from "./WebWorkerPool.ts"

export { transfer } from "../module/transfer.ts"

// A user's declarations name `Log` and `PromiseOutcome` through this module, so their compiler must load it.
export type {} from "../promise.ts"

/** The options of `webWorkers`: those of `WebWorkerPool.make`, with plain functions as hooks. */
export interface WebWorkerOptions
  extends Omit<WebWorkerPool.Options, "spawn" | "keepResults" | keyof ModulePoolOptions>, ModulePoolOptions {}

/**
 * Makes a pool of Web Workers for an ordinary module, as `threads` does on a server, and returns at once. The module must
 * call `expose`.
 *
 * @example
 * ```ts
 * import { webWorkers } from "effect-workpool/web"
 *
 * export const square = (n: number) =>
 *   webWorkers<typeof import("./maths.ts")>({
 *     spawn: () => new Worker(new URL("./maths.ts", import.meta.url), { type: "module" })
 *   }).call.square(n)
 * ```
 */
export const webWorkers = <M extends object = AnyModule>(
  module: Pick<WebWorkerPool.Options, "spawn"> & WebWorkerOptions,
  options?: WebWorkerOptions
): ModulePool<M> => modulePool(ofWebWorkers, module, options)
