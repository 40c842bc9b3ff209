import { markTransfer } from "../internal/codec/marks.ts"

/**
 * Marks an argument of a call, whose `buffers` are then moved to the worker and not copied. They belong to the pool from
 * the call on, and are empty to the caller. A `MessagePort` or a web stream may be among them, for a thread.
 *
 * A buffer is moved only if the argument holds all of it. Otherwise the part that it holds is copied. A mark
 * serves the first call that is given the buffer, and no later one. A process is sent a copy, but the buffer is
 * emptied all the same.
 *
 * @example
 * ```ts
 * import { threads, transfer } from "effect-workpool/module"
 *
 * const pool = threads<typeof import("./maths.ts")>(new URL("./maths.ts", import.meta.url))
 * const samples = Float64Array.of(1, 2, 3)
 * console.log(await pool.call.sum(transfer(samples, [samples.buffer])), samples.length) // => 6 0
 * ```
 */
export const transfer = <A>(value: A, buffers: ReadonlyArray<object>): A => markTransfer(value, buffers)
