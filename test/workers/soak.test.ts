import { spawnSync } from "node:child_process"
import { expect, it } from "@effect/vitest"
import { Cause, Effect, Exit } from "effect"
import { processes, threads } from "../support/backends.ts"
import { Do } from "./fixtures/faults.js"
import { makeRandom } from "./fixtures/random.js"
import { faultyPool, job } from "./journal.ts"
import { polled } from "../support/rig.ts"

const SEED = Number(process.env.SEED ?? 1)
/** `SOAK_WAVES=200 npx vitest run test/workers/soak` is a long run. */
const WAVES = Number(process.env.SOAK_WAVES ?? 3)
const JOBS_A_WAVE = 400
const SIZE = 3
/** A job that has not settled this long after its wave was submitted counts as lost. */
const WAIT_LIMIT = "90 seconds"

/** Only a timeout ends a job that is frozen after it has begun, so the waves with freezes give each job this one. */
const FROZEN_TIMEOUT = "5 seconds"

const crashes = ["exit", "throwLater", "reject"]

/** A job, and the errors that it may end with by its own doing. */
const plan = (random, label, hasFreezes) => {
  const roll = random.below(1000)
  const options = {
    timeout: hasFreezes ? FROZEN_TIMEOUT : undefined,
    retry: random.below(4) === 0 ? { times: 1 } : undefined,
    key: random.below(40) === 0 ? random.below(3) : undefined,
    priority: random.below(40) === 0 ? random.below(3) : undefined
  }
  const planned = (action, amount, own, more) => ({
    payload: job(label, action, amount),
    options: { ...options, ...more },
    own
  })
  if (roll < 4) return planned(random.pick(crashes), undefined, "WorkerCrashed")
  if (roll < 5) return planned("spin", undefined, "JobTimeout", { timeout: 10 })
  if (roll < 7) return planned("exitWhenIdle", random.below(20))
  if (roll < 14) return planned("wait", undefined, "JobTimeout", { timeout: random.below(10) })
  if (roll < 22 && hasFreezes) return planned("freezeWhenIdle", random.below(20))
  if (roll < 34) return planned("fail", undefined, "failed")
  if (roll < 84) return planned(random.pick(["sleep", "spin"]), random.fraction() * 2)
  return planned("nothing")
}

const endingOf = ({ exit }) => {
  const error = Exit.isSuccess(exit) ? "success" : Cause.squash(exit.cause)
  return error._tag ?? error
}

const countBy = (items) => items.reduce((counts, item) => counts.set(item, (counts.get(item) ?? 0) + 1), new Map())

it.live.each([
  { backend: threads, name: "threads", concurrency: 1 },
  { backend: threads, name: "threads", concurrency: 3 },
  { backend: processes, name: "processes", concurrency: 1 }
])(
  `under kills, freezes, cancels, timeouts and resizes no job is lost or run twice ($name, concurrency $concurrency, seed ${SEED})`,
  ({ backend, concurrency, name }) =>
    Effect.gen(function* () {
      const random = makeRandom(SEED)
      const options = { size: SIZE, minSize: 2, concurrency, killAfter: "100 millis" }
      const { journal, pool } = yield* faultyPool(backend, options)
      const all = []
      const injected = []

      const disturb = Effect.fnUntraced(function* (wave, hasFreezes) {
        const roll = random.below(1000)
        if (roll < 20) {
          injected.push("cancel")
          const victim = random.pick(wave.slice(-50))
          victim.cancelled = true
          yield* Effect.forkChild(victim.job.cancel)
        } else if (roll < 26) {
          injected.push("resize")
          yield* pool.resize(1 + random.below(SIZE))
        } else if (roll < 30) {
          injected.push("pause")
          yield* Effect.all([pool.pause, Effect.sleep(1), pool.resume])
        } else if (roll < (hasFreezes ? 42 : 32) && backend === processes) {
          const children = spawnSync("pgrep", ["-P", String(process.pid)])
            .stdout.toString()
            .split("\n")
          const own = new Set(children.map(Number))
          const built = journal.workers("built").map((worker) => Number.parseInt(worker))
          const pid = built.findLast((each) => own.has(each))
          const signal = roll < 32 ? "SIGKILL" : "SIGSTOP"
          if (pid !== undefined && process.kill(pid, signal)) injected.push(signal)
        } else if (roll < 60) {
          yield* Effect.sleep(random.below(3))
        }
      })

      for (let number = 0; number < WAVES; number++) {
        const wave = []
        const hasFreezes = number % 3 === 1
        for (let at = 0; at < JOBS_A_WAVE; at++) {
          const planned = plan(random, `${number}.${at}`, hasFreezes)
          wave.push({ ...planned, job: yield* pool.submit(Do, planned.payload, planned.options) })
          yield* disturb(wave, hasFreezes)
        }
        yield* Effect.timeoutOption(pool.awaitIdle, WAIT_LIMIT)
        for (const each of wave) all.push({ ...each, outcome: yield* polled(each.job) })
      }

      const starts = countBy(journal.labels("started"))
      const startsOf = ({ payload }) => starts.get(payload.label) ?? 0
      const labelsWhere = (test) => all.filter(test).map(({ payload }) => payload.label)
      for (const each of all) {
        const { own, payload } = each
        const fault = own === "JobTimeout" ? "timeout" : own === "WorkerCrashed" ? "crash" : payload.action
        if (["timeout", "crash", "exitWhenIdle", "freezeWhenIdle"].includes(fault))
          injected.push(...Array(startsOf(each)).fill(fault))
      }
      const faults = countBy(injected)
      const lost = labelsWhere(({ outcome }) => outcome === undefined)
      console.log(
        `${name}, concurrency ${concurrency}: ${all.length} jobs run, ${injected.length} faults injected`,
        `(${Array.from(faults, ([fault, count]) => `${count} ${fault}`).join(", ")}), ${lost.length} jobs lost`
      )
      expect(lost).toEqual([])

      expect(labelsWhere((each) => startsOf(each) > each.outcome.attempts)).toEqual([])
      expect(labelsWhere(({ options, outcome }) => outcome.attempts > 1 + (options.retry?.times ?? 0))).toEqual([])
      const succeeded = ({ outcome }) => Exit.isSuccess(outcome.exit)
      const isGenuine = (each) => startsOf(each) > 0 && each.outcome.exit.value === each.payload.label
      expect(labelsWhere((each) => succeeded(each) && !isGenuine(each))).toEqual([])

      // Any other ending must be a crash or a freeze under the job, and each death can take only the jobs that the worker had.
      const innocent = all.filter(({ cancelled, outcome, own = "success" }) => {
        return endingOf(outcome) !== own && !(cancelled && endingOf(outcome) === "JobCancelled")
      })
      const wasFrozen = ({ options, outcome }) =>
        options.timeout === FROZEN_TIMEOUT && endingOf(outcome) === "JobTimeout"
      const endings = innocent.filter((each) => !wasFrozen(each)).map(({ outcome }) => endingOf(outcome))
      expect(endings.filter((tag) => tag !== "WorkerCrashed")).toEqual([])
      const deaths = journal.workers("built").length - journal.workers("released").length
      const fromOutside = injected.filter((fault) => /^SIG|WhenIdle$/.test(fault)).length
      expect(innocent.length).toBeLessThanOrEqual(concurrency === 1 ? fromOutside : deaths * concurrency)

      const keys = new Map(all.map(({ options, payload }, at) => [payload.label, [options.key, at]]))
      for (const key of [0, 1, 2]) {
        const order = journal
          .labels("started")
          .flatMap((label) => (keys.get(label)[0] === key ? [keys.get(label)[1]] : []))
        expect(order).toEqual(order.toSorted((a, b) => a - b))
      }
      const { cancelled, failed, ...stats } = yield* pool.stats
      expect(stats).toMatchObject({
        submitted: all.length,
        succeeded: all.filter(succeeded).length,
        queued: 0,
        running: 0
      })
      expect(stats.succeeded + failed + cancelled).toBe(all.length)

      yield* pool.resize(SIZE)
      const holders = Array.from({ length: SIZE * concurrency }, (_, at) => job(`holder${at}`, "wait"))
      for (const holder of holders) yield* pool.submit(Do, holder, { retry: { times: 9 } })
      for (const { label } of holders) yield* journal.started(label)
    }),
  60_000 + WAVES * 40_000
)
