// Whole programs that start some threads, run a job on each, and end.
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { fileURLToPath } from "node:url"

/** Each prints its resident memory in bytes, as it was while its threads lived. */
const run = (of, size) => {
  const file = fileURLToPath(new URL(`./programs/${of}.js`, import.meta.url))
  const began = performance.now()
  const bytes = Number(execFileSync(process.execPath, [file, String(size)], { encoding: "utf8" }))
  assert.ok(bytes > 0)
  return { millis: performance.now() - began, bytes }
}

export const time = ({ of }) => run(of, 2).millis

export const memoryPerThread = ({ of }) => (run(of, 9).bytes - run(of, 1).bytes) / 8 / 1e6
