/**
 * For a module that wants more from its pool than to be called. It loads no Effect.
 *
 * @module
 */
import type { CurrentJob } from "../internal/api/moduleWorker.ts"
import { moduleWorker } from "../internal/backends/workers/plain/worker.ts"
import { markTransfer } from "../internal/codec/marks.ts"

export type { CurrentJob }

const worker = Object.assign(moduleWorker(), { mayAskForJobs: true })

/**
 * The job that is running. It also works after an `await`, except in a Web Worker that runs several jobs at once. It throws
 * outside a job.
 *
 * @example
 * ```ts
 * // maths.ts
 * import { currentJob } from "effect-workpool/module/worker"
 *
 * export const square = (n: number) => n * n
 *
 * export const sum = (samples: Float64Array) => {
 *   const { isCancelled, report } = currentJob()
 *   let total = 0
 *   for (let at = 0; at < samples.length && !isCancelled(); at++) {
 *     total += samples[at]!
 *     if (at % 1e6 === 0) report(at / samples.length)
 *   }
 *   return total
 * }
 * ```
 */
export const currentJob = (): CurrentJob => worker.currentJob()

/**
 * The pool's `data`, whose type nothing checks. It may be called at the module's top level, except in a Web Worker
 * or a bundled process on Deno, where that throws.
 *
 * @example
 * ```ts
 * import { workerData } from "effect-workpool/module/worker"
 *
 * export const convert = (amount: number) => amount * workerData<{ rate: number }>().rate
 * ```
 */
export const workerData = <Data = unknown>(): Data => worker.workerData() as Data

/**
 * Runs `f`, and awaits it, when the worker is released. What was given last runs first, and a failure is logged. A worker
 * that is killed or crashes runs none.
 *
 * @example
 * ```ts
 * import { open } from "node:fs/promises"
 * import { onClose } from "effect-workpool/module/worker"
 *
 * const file = await open(new URL(import.meta.url))
 * onClose(() => file.close())
 *
 * export const size = async () => (await file.stat()).size
 * ```
 */
export const onClose = (f: () => unknown): void => worker.onClose(f)

/**
 * Marks a result, or an element of a generator, whose `buffers` are then moved to the caller and not copied. A
 * process copies them all the same.
 *
 * @example
 * ```ts
 * import { transfer } from "effect-workpool/module/worker"
 *
 * export const blank = (pixels: number) => {
 *   const image = new Uint8Array(4 * pixels)
 *   return transfer(image, [image.buffer])
 * }
 * ```
 */
export const transfer = <A>(value: A, buffers: ReadonlyArray<object>): A => markTransfer(value, buffers)

/**
 * Serves these functions in place of the module's exports. Call it once, at the top level of a worker's file that a bundler
 * builds: one that `spawn` starts, or whose pool is itself bundled. It throws outside a worker.
 *
 * @example
 * ```ts
 * import { expose } from "effect-workpool/module/worker"
 *
 * export const cube = (n: number) => n ** 3
 *
 * expose({ cube })
 * ```
 */
export const expose = (functions: object): void => worker.expose(functions)
