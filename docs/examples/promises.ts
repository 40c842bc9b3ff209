// A pool in plain async code, for a program that does not use Effect: npm run example:promises
import { setTimeout } from "node:timers/promises"
import { Effect, ManagedRuntime } from "effect"
import { Pool } from "effect-workpool"

const runtime = ManagedRuntime.make(Pool.layer(2, { timeout: "10 seconds" }))

/** Runs `work` when a worker is free. An abort takes it out of the queue, or aborts the signal that it was given. */
const limited = async <A>(work: (signal: AbortSignal) => Promise<A>, signal?: AbortSignal): Promise<A> => {
  const job = Effect.tryPromise({
    // Jobs that share a signal hear of it in turn, so one may be given a freed worker just before it hears.
    try: (own) => (signal?.aborted ? Promise.reject(signal.reason) : work(own)),
    catch: (error) => error
  })
  const run = Pool.Pool.use((pool) => pool.run(job))
  return runtime.runPromise(run, { signal }).catch((error) => Promise.reject(signal?.aborted ? signal.reason : error))
}

// There is no Effect below this line.

const download = (name: string, millis: number) => async (signal: AbortSignal) => {
  console.log(`${name} starts`)
  signal.addEventListener("abort", () => console.log(`${name} is stopped`))
  return setTimeout(millis, name.toUpperCase(), { signal })
}

try {
  console.log(await Promise.all(["a", "b", "c"].map((name) => limited(download(name, 50)))))

  // "d" and "e" get the two workers. "f" is still in the queue when the user gives up, so it never starts.
  const user = new AbortController()
  const slow = ["d", "e", "f"].map((name) => limited(download(name, 60_000), user.signal))
  await setTimeout(100)
  user.abort(new Error("The user gave up."))
  await Promise.all(slow).catch((error) => console.log(error.message))
} finally {
  await runtime.dispose()
}
