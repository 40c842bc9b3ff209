import { deepStrictEqual as same, ok } from "node:assert"
import * as fc from "fast-check"
import { expect, it } from "vitest"
import { Model } from "./model.ts"
import { aim, scenario } from "./scenarios.ts"
import { routes, Subject } from "./subject.ts"
import { budget, noTimeout, verdictOf } from "./world.ts"

const labels = (jobs) => jobs.map(({ label }) => label).sort((a, b) => a - b)

/** What holds whatever the model says. */
const checkInvariants = (subject) => {
  const { cancelled, failed, queued, retrying, running, submitted, succeeded } = subject.stats
  same(queued + running + retrying + succeeded + failed + cancelled, submitted)
  same(subject.active.length, running)
  same(subject.faults, [])
  same(new Set(subject.outcomes.map(({ name }) => name)).size, subject.outcomes.length)
  same(subject.outcomes.length, succeeded + failed + cancelled)
}

const checkAgainst = (model, subject) => {
  same(subject.starts, model.starts)
  const { workers, ...counts } = subject.stats
  same(counts, model.stats)
  same(labels(subject.active), labels(model.in("running")))
  same(
    Object.fromEntries(workers.filter(({ job }) => job).map(({ id, job }) => [id, Number(job.name)])),
    Object.fromEntries(model.in("running").map(({ label, worker }) => [worker, label]))
  )
  same(
    Object.fromEntries(subject.outcomes.map(({ attempts, exit, name }) => [name, [verdictOf(exit), attempts]])),
    Object.fromEntries(model.in("over").map(({ attempts, label, verdict }) => [label, [verdict, attempts]]))
  )
}

/** Each caller has its answer exactly when the model's job is over. */
const checkCallers = (model, subject, interrupted) => {
  same(
    subject.jobs.map(({ verdict }) => verdict),
    model.jobs.map(({ label, verdict }) => (verdict && interrupted.has(label) ? "interrupted" : verdict))
  )
  for (const { command, fiber } of subject.waiters) {
    const returned = fiber.pollUnsafe()?._tag === "Success"
    if (command.type === "close") same(returned, model.stats.state === "closed", "close returns once all is over")
    if (command.type === "cancel")
      same(returned, model.jobs[command.label].state === "over", "cancel waits for the stop")
  }
}

/** Ends every job that runs and lets time pass, until a pool that has stranded no job has closed. */
function* windDown(subject) {
  yield { type: "close", mode: "drain" }
  for (let waits = 0; subject.stats.state !== "closed";) {
    ok(waits <= 3 * subject.jobs.length, "no job is stranded")
    if (subject.active.length === 0) waits++
    yield subject.active.length > 0 ? { type: "end", pick: 0, how: "succeed" } : { type: "advance", millis: 100_000 }
  }
}

const play = ({ commands, config }, seen) => {
  const subject = new Subject(config)
  const model = new Model(config, routes[config.routing], (nth) => subject.starts[nth]?.worker)
  const interrupted = new Set()
  const step = (drawn) => {
    const command = aim(drawn, subject, config)
    if (command === undefined) return
    if (command.type === "cancel" && !subject.jobs[command.label].handle) interrupted.add(command.label)
    subject.apply(command)
    checkInvariants(subject)
    seen.steps++
    if (!model.ambiguous) model.apply(command)
    if (model.ambiguous) return
    checkAgainst(model, subject)
    checkCallers(model, subject, interrupted)
    seen.predicted++
  }
  for (const command of commands) step(command)
  for (const command of windDown(subject)) step(command)
  for (const { verdict } of model.jobs) if (verdict) seen.verdicts.add(verdict)

  subject.dispose()
  checkInvariants(subject)
  ok(
    subject.jobs.every(({ verdict }) => verdict !== undefined),
    "every caller has an answer"
  )
  ok(
    subject.waiters.every(({ fiber }) => fiber.pollUnsafe()?._tag === "Success"),
    "every other call has returned"
  )
  same([subject.stats.state, subject.world.timers, subject.liveWorkers], ["closed", 0, 0])
}

it(
  "starts, stops and counts jobs exactly as a plain model does, whatever is done to the pool",
  noTimeout,
  async ({ annotate }) => {
    const seen = { steps: 0, predicted: 0, verdicts: new Set() }
    const runs = budget(1000)
    await fc.assert(
      fc.property(scenario, (each) => play(each, seen)),
      runs
    )
    await annotate(`${runs.numRuns} sequences, ${seen.steps} steps, ${seen.predicted} of them predicted exactly`)
    expect(seen.predicted).toBeGreaterThan(seen.steps / 2)
    expect([...seen.verdicts].sort()).toEqual([
      "Boom",
      "JobCancelled",
      "PoolClosed",
      "QueueFull",
      "deadline while queued",
      "deadline while running",
      "defect",
      "interrupted",
      "ok",
      "timeout while running"
    ])
  }
)
