import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Stream } from "effect"
import { WorkerCrashed } from "effect-workpool"
import { processes, supervisedBackends, threads } from "../support/backends.ts"
import { CountThenExit, Do, Inspect } from "./fixtures/faults.js"
import { faultyPool, job, jobs, untilWorkers } from "./journal.ts"
import { pollUntil, problemOf } from "./support.ts"
import { polled } from "../support/rig.ts"

const timerError = { name: "RangeError", message: "from a timer", cause: "a reason" }
const onBoth = [
  ["exit", { reason: "exit", exitCode: 3 }],
  ["throwLater", { reason: "error", cause: { ...timerError, stack: expect.stringContaining("lateThrower") } }],
  ["reject", { reason: "error", cause: { message: "left rejected" } }]
]
const faults = [
  ...supervisedBackends.flatMap((backend) => onBoth.map((fault) => [backend, ...fault])),
  [threads, "exhaust", { reason: "error", cause: { code: "ERR_WORKER_OUT_OF_MEMORY" } }],
  [processes, "exhaust", { reason: "signal", signal: "SIGABRT" }],
  [processes, "kill", { reason: "signal", signal: "SIGKILL" }],
  [processes, "disconnect", { reason: "exit" }]
].map(([backend, action, expected]) => ({ backend, name: backend.name, action, expected }))

it.live.each(faults)("a job that ends its worker ($action, on $name) fails alone, among 500 behind it", (fault) =>
  Effect.gen(function* () {
    const resourceLimits = { maxOldGenerationSizeMb: 64 }
    const { journal, pool } = yield* faultyPool(fault.backend, { size: 1, resourceLimits })
    // A run of short jobs is what makes a thread pool feed many ahead.
    const before = jobs("before", fault.backend === threads ? 3000 : 10)
    const all = [...before, job("culprit", fault.action), ...jobs("behind", 500)]
    yield* pool.pause
    const submitted = yield* Effect.forEach(all, (each) => pool.submit(Do, each))
    yield* pool.resume
    const exits = yield* Effect.forEach(submitted, ({ join }) => Effect.exit(join))

    const crash = Cause.squash(exits[before.length].cause)
    expect(crash).toBeInstanceOf(WorkerCrashed)
    expect(crash).toMatchObject(fault.expected)
    expect(all.filter(({ label }, at) => exits[at].value !== label).map(({ label }) => label)).toEqual(["culprit"])
    expect(journal.labels("started")).toEqual(all.map(({ label }) => label))
    expect(journal.workers("built")).toHaveLength(2)
    expect((yield* pool.stats).workers).toHaveLength(1)
  })
)

describe.each(supervisedBackends)("on $name", (backend) => {
  it.live("retry runs a crashed job again, the other worker's job goes on, and the pool regains its size", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 2, minSize: 2 })
      const bystander = yield* pool.submit(Do, job("bystander", "wait"))
      yield* journal.started("bystander")
      const [outcome] = yield* pool.settle(Do, [job("culprit", "exitOnce", 0)], { retry: { times: 1 } })
      expect(outcome).toMatchObject({ attempts: 2, exit: Exit.succeed("culprit") })
      expect(yield* polled(bystander)).toBeUndefined()
      yield* bystander.cancel
      yield* untilWorkers(pool, 2)
      expect(journal.labels("started")).toEqual(["bystander", "culprit", "culprit"])
    })
  )

  it.live("a worker that dies while idle is replaced, and no job notices", () =>
    Effect.gen(function* () {
      const { journal, logs, pool } = yield* faultyPool(backend, { size: 1 })
      yield* pool.run(Do, job("last", "exitWhenIdle"))
      yield* pollUntil(() => journal.workers("built").length === 2)
      expect(yield* pool.map(Do, jobs("after", 3))).toHaveLength(3)
      expect(yield* pool.stats).toMatchObject({ succeeded: 4, failed: 0 })
      expect(logs.map(({ text }) => text)).toEqual([expect.stringContaining("died between jobs (exit code 4)")])
    })
  )

  it.live("a job that returns and leaves a rejected promise keeps its result, and so do those behind it", () =>
    Effect.gen(function* () {
      const { journal, logs, pool } = yield* faultyPool(backend, { size: 1 })
      const all = [...jobs("before", 100), job("culprit", "rejectAndReturn"), ...jobs("behind", 500)]
      const labels = all.map(({ label }) => label)
      expect(yield* pool.map(Do, all)).toEqual(labels)
      expect(journal.labels("started")).toEqual(labels)
      yield* pollUntil(() => logs.some(({ text }) => text.includes("left rejected")))
    })
  )

  it.live("a job that spins is killed with its worker, and its neighbours crash unless they retry", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, concurrency: 3, killAfter: "50 millis" })
      const plain = yield* pool.submit(Do, job("plain", "wait"))
      const retrying = yield* pool.submit(Do, job("retrying", "waitOnce"), { retry: { times: 1 } })
      const spinner = yield* pool.submit(Do, job("spinner", "spin"))
      yield* journal.started("spinner")
      yield* spinner.cancel
      expect(yield* problemOf(spinner.join)).toMatchObject({ _tag: "JobCancelled" })
      expect(yield* problemOf(plain.join)).toMatchObject({ _tag: "WorkerCrashed", reason: "killed" })
      expect(yield* retrying.join).toBe("retrying")
      expect(journal.labels("started")).toEqual(["plain", "retrying", "spinner", "retrying"])
    })
  )

  it.live("a job that was sent to a spinning worker and never began is not failed with it", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, concurrency: 2, killAfter: "50 millis" })
      const spinner = yield* pool.submit(Do, job("spinner", "spin"))
      yield* journal.started("spinner")
      const stuck = yield* pool.submit(Do, job("stuck"))
      yield* spinner.cancel
      expect(yield* stuck.await).toMatchObject({ attempts: 1, exit: Exit.succeed("stuck") })
    })
  )

  it.live("a stream whose worker dies gives what was sent, and then WorkerCrashed, without a retry", () =>
    Effect.gen(function* () {
      const { pool } = yield* faultyPool(backend, { size: 1, retry: { times: 1 } })
      const seen = []
      const reading = Stream.runForEach(pool.runStream(CountThenExit, undefined), (n) => Effect.succeed(seen.push(n)))
      expect(yield* problemOf(reading)).toMatchObject({ _tag: "WorkerCrashed", exitCode: 3 })
      expect(seen).toEqual([1, 2])
    })
  )

  it.live("a worker survives its own messages to the parent, and an error that it catches itself", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1 })
      yield* pool.map(Do, [job("a", "chatter"), job("b", "throwAndCatch")])
      expect(journal.workers("built")).toHaveLength(1)
      expect(yield* problemOf(pool.run(Do, job("c", "exit")))).toMatchObject({ reason: "exit", exitCode: 3 })
    })
  )
})

it.live("a job for a process that has just been killed goes to its replacement", () =>
  Effect.gen(function* () {
    const { pool } = yield* faultyPool(processes, { size: 1 })
    const { pid } = yield* pool.run(Inspect, undefined)
    process.kill(pid, "SIGKILL")
    const [outcome] = yield* pool.settle(Do, [job("next")])
    expect(outcome).toMatchObject({ attempts: 1, exit: Exit.succeed("next") })
  })
)
