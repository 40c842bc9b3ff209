// Checksums go to standard output. Failures and the summary go to standard error.
import * as Array from "effect/Array"
import * as Cause from "effect/Cause"
import * as Console from "effect/Console"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Number from "effect/Number"
import type { Job, Task } from "effect-workpool"
import type { Checksum } from "./tasks.ts"

type Outcome = Job.Outcome<Task.Success<typeof Checksum>, unknown>
type Settled = Job.Settled<Task.Payload<typeof Checksum>, Task.Success<typeof Checksum>, unknown>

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

/** Prints one file's line, or why it has none. */
export const print = (path: Uint8Array, exit: Outcome["exit"]) =>
  exit._tag === "Success"
    ? Effect.sync(() => void process.stdout.write(line(exit.value.sha256, path)))
    : complain(Cause.squash(exit.cause))

export const summarize = Effect.fn(function* (outcomes: ReadonlyArray<Outcome>, time: Duration.Duration) {
  // If no path could be read, the complaints have said it all.
  if (outcomes.length === 0 && process.exitCode) return
  const sums = outcomes.flatMap(({ exit }) => (exit._tag === "Success" ? [exit.value] : []))
  const total = (field: "bytes" | "gzipBytes") => Number.sumAll(sums.map((sum) => sum[field])).toLocaleString("en")
  const workers = Object.entries(Array.groupBy(outcomes, ({ workerId }) => String(workerId)))
  const seconds = Duration.toSeconds(time).toFixed(1)
  yield* Console.error(`${sums.length} files, ${total("bytes")} bytes, ${total("gzipBytes")} gzip bytes, ${seconds} s`)
  yield* Console.error(`Jobs per worker: ${workers.map(([id, jobs]) => `#${id}: ${jobs.length}`).join(", ") || "none"}`)
})

/** Prints everything at once, for a program that has its outcomes from `settle`. */
export const report = Effect.fn(function* (outcomes: ReadonlyArray<Settled>, time: Duration.Duration) {
  for (const { exit, input } of outcomes) yield* print(input.path, exit)
  yield* summarize(outcomes, time)
})
