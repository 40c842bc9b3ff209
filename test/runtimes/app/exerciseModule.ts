import type { ModulePool, ModulePoolOptions } from "effect-workpool/module"

export type Functions = typeof import("./functions.ts")

/** A pool, and the `transfer` of the entry point that it is from. */
export interface ModuleKind {
  make(options: ModulePoolOptions & { size: number; killAfter?: number }): ModulePool<Functions>
  transfer<A>(value: A, buffers: Array<object>): A
}

const fieldsOf = (error: Error) => ({
  ...error,
  isRangeError: error instanceof RangeError,
  message: error.message,
  cause: String(error.cause)
})

/** Gives what the pool's calls did, or the message of the error that kept it from starting. */
export const exerciseModule = async ({ make, transfer }: ModuleKind) => {
  const logged: Array<string> = []
  // No worker is killed for being slow to stop on a busy machine. Deno can kill no thread, and refuses the option.
  const patience = "Deno" in globalThis ? {} : { killAfter: 30_000 }
  const pool = make({ ...patience, size: 1, data: "first", log: (_, line) => void logged.push(line) })
  const seen: Record<string, unknown> = {}
  try {
    seen.roots = await Promise.all([4, 9].map((n) => pool.call.root(n)))
    seen.error = await pool.call.root(-1).catch(fieldsOf)

    const counted = (seen.counted = [] as Array<number>)
    for await (const n of pool.stream.count(3)) counted.push(n)

    const bytes = new Uint8Array(1 << 20).fill(5)
    const back = await pool.call.increment(transfer(bytes, [bytes.buffer]))
    seen.bytes = { back: [back.length, back.at(-1)], left: [bytes.length, await pool.call.keptLength()] }

    seen.job = await pool.with({ onProgress: (value) => (seen.reported = value) }).call.ownJob()

    const late = pool.with({ timeout: 50 }).call.untilStopped()
    seen.timeout = [await late.catch((error) => error._tag), await pool.call.whyStopped()]

    const first = await pool.call.data()
    await pool.setData("second")
    seen.data = [first, await pool.call.data()]
  } catch (error) {
    return (error as Error).message
  } finally {
    await pool.close()
  }
  return { ...seen, logged: logged.map((line) => line.match(/closed with \w+/)?.[0] ?? line).sort() }
}
