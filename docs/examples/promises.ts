// A pool in plain async code, for a program that does not use Effect: npm run example:promises
import { setTimeout } from "node:timers/promises"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"

const download = (name: string, millis: number) => async (signal: AbortSignal) => {
  console.log(`${name} starts`)
  signal.addEventListener("abort", () => console.log(`${name} is stopped`))
  return setTimeout(millis, name.toUpperCase(), { signal })
}

await using pool = await open(Pool.make(2, { timeout: "10 seconds" }))

console.log(await Promise.all(["a", "b", "c"].map((name) => pool.run(download(name, 50)))))

// "d" and "e" get the two workers. "f" is still in the queue when the user gives up, so it never starts.
const user = new AbortController()
const slow = ["d", "e", "f"].map((name) => pool.run(download(name, 60_000), { signal: user.signal }))
await setTimeout(100)
user.abort(new Error("The user gave up."))
await Promise.all(slow).catch((error) => console.log(error.message))
