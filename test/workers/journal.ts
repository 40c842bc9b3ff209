import { readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { captureLogs } from "../support/logs.ts"
import { tasks } from "./fixtures/faults.js"
import { pollUntil, temporaryFolder } from "./support.ts"

/** The test's side of the file in which the workers of `fixtures/faults.js` note what they do. */
export const makeJournal = Effect.map(temporaryFolder(), (folder) => {
  const path = join(folder, "journal")
  writeFileSync(path, "")
  const entries = (wanted) =>
    readFileSync(path, "utf8")
      .split("\n")
      .map((line) => line.split(" "))
      .filter(([event]) => event === wanted)
  const labels = (event) => entries(event).map(([, label]) => label)
  return {
    path,
    labels,
    workers: (event) => entries(event).map(([, , worker]) => worker),
    started: (label) => pollUntil(() => labels("started").includes(label)),
    /** From now until `mend`, the workers' Layer fails. */
    break: () => writeFileSync(`${path}.broken`, ""),
    mend: () => rmSync(`${path}.broken`)
  }
})

/** A pool of the `Faults` group, its journal, and what it logs. */
export const faultyPool = Effect.fnUntraced(function* (backend, { onRelease, ...options }) {
  const journal = yield* makeJournal
  const logs = captureLogs()
  const made = backend.make({ data: { journal: journal.path, onRelease }, ...options }, tasks)
  return { pool: yield* Effect.provide(made, logs.layer), journal, logs: logs.lines }
})

export const job = (label, action = "nothing", amount = undefined) => ({ label, action, amount })

export const jobs = (prefix, length) => Array.from({ length }, (_, at) => job(`${prefix}${at}`))

export const untilWorkers = (pool, count) => pollUntil(pool.stats, ({ workers }) => workers.length === count)
