import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { transformSync } from "esbuild"
import * as fc from "fast-check"
import { expect, it, onTestFinished } from "vitest"
import { lendingScenario, playLending } from "./lendingModel.ts"
import { play } from "./play.ts"
import { scenario } from "./scenarios.ts"
import { noTimeout } from "./world.ts"

const root = fileURLToPath(new URL("../..", import.meta.url))

/** A copy of the build in which one text is another. It is inside the project, where it finds Effect. */
const buildWith = async (file, right, wrong) => {
  mkdirSync(join(root, ".tmp"), { recursive: true })
  const folder = mkdtempSync(join(root, ".tmp/fault-"))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  cpSync(join(root, "dist"), join(folder, "dist"), { recursive: true, filter: (path) => !/\.(map|ts)$/.test(path) })
  // The build's own entry points load its chunks, and these the separate files that the chunks were made of.
  for (const name of ["Errors", "Job", "Pool", "Task", "TaskGroup", "TaskPool", "promise"]) {
    const { code } = transformSync(readFileSync(join(root, `src/${name}.ts`), "utf8"), { loader: "ts" })
    writeFileSync(join(folder, `dist/${name}.js`), code.replaceAll('.ts"', '.js"'))
  }
  const path = join(folder, "dist/internal/scheduler", file)
  const source = readFileSync(path, "utf8")
  expect(source.includes(right), `${file} has ${right}`).toBe(true)
  writeFileSync(path, source.replace(right, wrong))
  const modules = await Promise.all(["index", "promise"].map((name) => import(join(folder, `dist/${name}.js`))))
  return { ...modules[0], open: modules[1].open }
}

const holds = (build, numRuns) => {
  const seen = { steps: 0, predicted: 0, verdicts: new Set() }
  const property = fc.property(scenario, (each) => play(build, each, seen))
  return !fc.check(property, { numRuns, seed: 1, endOnFailure: true }).failed
}

it("the model finds nothing in a copy of the build that has no fault", async () => {
  expect(holds(await buildWith("queue/turns.js", "STRIDE", "STRIDE"), 200)).toBe(true)
})

it.each([
  ["a weight is ignored", "queue/turns.js", "STRIDE / weight", "STRIDE"],
  ["a tenant that arrives goes first", "queue/turns.js", "ring.time + this.stride", "0"],
  ["a tenant runs one job too many", "limits/concurrency.js", "tenant.concurrency", "tenant.concurrency + 1"],
  ["a tenant's rate ignores costs", "limits/tenantRate.js", "startedAt, costOf(job)", "startedAt, 1"],
  ["a cheap job passes its tenant's costly one", "limits/tenantRate.js", "precedes(first, job)", "false"],
  ["a tenant is forgotten too soon", "limits/tenantRate.js", "startedAt + per", "startedAt"],
  ["a tenant queues one job too many", "tenantQueues.js", "overtaken >= this.capacity", "overtaken > this.capacity"],
  ["the budget counts jobs", "limits/budget.js", "job, this.held.cost,", "job, this.held.jobs,"],
  ["a delay is cut short", "limits/delay.js", "job.submittedAt + delayOf(job)", "job.submittedAt + delayOf(job) - 1"],
  ["a later pauseFor cuts an earlier short", "limits/pause.js", "Math.max(this.until,", "Math.max(0,"],
  [
    "a new rate limit forgets earlier starts",
    "limits/startLog.js",
    "this.windows = (rates",
    "this.times = []; this.costs = []; this.starts = []; this.windows = (rates"
  ],
  ["a costly job never starts under a lowered limit", "limits/costs.js", "used === 0 ? 1 : 0", "0"],
  ["a duplicate starts beside a job that is stopping", "dedupe.js", "this.room(job) > 0", "true"],
  ["clear leaves delayed jobs", "scheduler.js", '=> state !== "running"', '=> state === "ready"']
])("the model finds that %s", noTimeout, async (_, file, right, wrong) => {
  expect(holds(await buildWith(file, right, wrong), 5000)).toBe(false)
})

it.each([
  ["a call that is only awaited borrows at once", "lending/forkedCalls.js", "&& rescue.counts(call)", ""],
  ["the rescue comes early", "lending/rescue.js", "STALL_MILLIS = 1000", "STALL_MILLIS = 999"],
  ["the rescue goes on after a lender has ended first", "lending/rescue.js", "attempt.borrower !== undefined", "false"],
  ["each rescue waits anew", "lending/rescue.js", 'this.state = "on"', ""],
  ["lend: false is ignored", "lending/lending.js", "this.parts.isEnabled", "true"]
])("the model of lending finds that %s", noTimeout, async (_, file, right, wrong) => {
  const build = await buildWith(file, right, wrong)
  const property = fc.asyncProperty(lendingScenario, (each) => playLending(build, each, new Set()))
  expect((await fc.check(property, { numRuns: 2000, seed: 1, endOnFailure: true })).failed).toBe(true)
})
