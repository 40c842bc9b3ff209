import { pipeline } from "node:stream/promises"
import { Array, Cause, Console, Duration, Effect, Number } from "effect"
import type { Job, Task } from "effect-workpool"
import type { Checksum } from "./tasks.ts"

type Outcome = Job.Settled<Task.Payload<typeof Checksum>, Task.Success<typeof Checksum>, unknown>

/** Says what went wrong in one line, and lets the program carry on to exit code 1. */
export const complain = (error: unknown) =>
  Effect.suspend(() => {
    process.exitCode = 1
    return Console.error(error instanceof Error ? error.message : error)
  })

/** `sha256sum` escapes three characters in a name, and starts such a line with a backslash. Latin-1 keeps each byte. */
const line = (sha256: string, path: Uint8Array) => {
  const name = Buffer.from(path).toString("latin1")
  const escaped = name.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r")
  return Buffer.from(`${escaped === name ? "" : "\\"}${sha256}  ${escaped}\n`, "latin1")
}

/** Checksums go to standard output; failures and the summary go to standard error. */
export const report = Effect.fn(function* (outcomes: ReadonlyArray<Outcome>, time: Duration.Duration) {
  const sums = outcomes.flatMap(({ exit, input }) => (exit._tag === "Success" ? [{ ...input, ...exit.value }] : []))
  const lines = Buffer.concat(sums.map(({ path, sha256 }) => line(sha256, path)))
  yield* Effect.tryPromise({ try: () => pipeline([lines], process.stdout), catch: (error) => error })

  for (const { exit } of outcomes) if (exit._tag === "Failure") yield* complain(Cause.squash(exit.cause))

  const total = (field: "bytes" | "gzipBytes") => Number.sumAll(sums.map((sum) => sum[field])).toLocaleString("en")
  const workers = Object.entries(Array.groupBy(outcomes, ({ workerId }) => String(workerId)))
  const seconds = Duration.toSeconds(time).toFixed(1)
  yield* Console.error(`${sums.length} files, ${total("bytes")} bytes, ${total("gzipBytes")} gzip bytes, ${seconds} s`)
  yield* Console.error(`Jobs per worker: ${workers.map(([id, jobs]) => `#${id}: ${jobs.length}`).join(", ") || "none"}`)
})
