import { deepStrictEqual as same, ok } from "node:assert"
import { Model } from "./model.ts"
import { aim } from "./scenarios.ts"
import { routes, Subject } from "./subject.ts"
import { verdictOf } from "./world.ts"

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
const checkCallers = (model, subject) => {
  same(
    subject.jobs.map(({ verdict }) => verdict),
    model.calls.map(({ answer }) => answer)
  )
  for (const { command, fiber } of subject.waiters) {
    const returned = fiber.pollUnsafe()?._tag === "Success"
    if (command.type === "close") same(returned, model.stats.state === "closed", "close returns once all is over")
    if (command.type === "cancel")
      same(returned, model.calls[command.label].answer !== undefined, "cancel waits for the stop")
    if (command.type === "clear") same(fiber.pollUnsafe().value, model.cleared.get(command))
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

/** Gives a scenario to a pool and to the model, and throws if they differ. It counts what it has done in `seen`. */
export const play = (build, { commands, config }, seen) => {
  const subject = new Subject(config, build)
  const model = new Model(config, routes[config.routing], (nth) => subject.starts[nth]?.worker)
  const step = (drawn) => {
    const command = aim(drawn, subject, config)
    if (command === undefined) return
    subject.apply(command)
    checkInvariants(subject)
    seen.steps++
    if (!model.ambiguous) model.apply(command)
    if (model.ambiguous) return
    checkAgainst(model, subject)
    checkCallers(model, subject)
    seen.predicted++
  }
  for (const command of commands) step(command)
  for (const command of windDown(subject)) step(command)
  for (const { answer } of model.calls) if (answer) seen.verdicts.add(answer)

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
