import { existsSync, readFileSync, rmSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { processes, supervisedBackends, threads } from "../support/backends.ts"
import { endOf, live, range, start } from "../support/rig.ts"
import { Call, call, Echo } from "./fixtures/hosted.js"
import { hostedPool, isRunning } from "./hosted.ts"
import { pollUntil, temporaryFolder } from "./support.ts"

/** Runs in a worker, and blocks it once the job is over: for as long as the file `mark` that it makes is there. */
const blockLater = (mark) =>
  void setTimeout(() => {
    load("node:fs").writeFileSync(mark, "")
    const nap = new Int32Array(new SharedArrayBuffer(4))
    while (load("node:fs").existsSync(mark)) Atomics.wait(nap, 0, 0, 5)
  }, 20)

const block = Effect.fnUntraced(function* (pool) {
  const mark = join(yield* temporaryFolder(), "mark")
  yield* call(pool, blockLater, mark)
  yield* pollUntil(() => existsSync(mark))
  return Effect.sync(() => rmSync(mark))
})

const identity = (pool) => call(pool, () => `${process.pid}/${load("node:worker_threads").threadId}`)
/** A pool with this option feeds nothing ahead. */
const BY_MESSAGE = { whenReady: Effect.void }
const KILLED = [{ level: "Warn", text: expect.stringContaining("did not answer between jobs") }]

describe.each(supervisedBackends)("a worker that is blocked between jobs, on $name", (backend) => {
  it.live.each([
    ["is on offer", {}],
    ["was sent to it", BY_MESSAGE]
  ])("is killed, and a job that %s runs on the next", ([, options]) =>
    Effect.gen(function* () {
      const { logs, pool } = yield* hostedPool(backend, { killAfter: 0, ...options })
      yield* block(pool)
      expect(yield* pool.settle(Echo, [7])).toMatchObject([{ attempts: 1, exit: { value: 7 } }])
      expect(logs).toMatchObject(KILLED)
    })
  )

  live("costs a job that was sent to it neither an attempt nor its timeout", function* () {
    const { pool } = yield* hostedPool(backend, { killAfter: 0, ...BY_MESSAGE })
    yield* block(pool)
    expect(yield* pool.settle(Echo, [7], { timeout: 400 })).toMatchObject([{ attempts: 1, exit: { value: 7 } }])
  })

  live("is kept if no job waits for it, or if it answers within killAfter", function* () {
    const [hasty, patient] = yield* Effect.all([0, "1 hour"].map((killAfter) => hostedPool(backend, { killAfter })))
    const both = (f) => Effect.forEach([hasty, patient], ({ pool }) => f(pool))
    const before = yield* both(identity)
    const releases = yield* both(block)
    const waiting = yield* start(identity(patient.pool))
    yield* Effect.sleep(1800)
    yield* Effect.all(releases)
    expect([yield* identity(hasty.pool), yield* Fiber.join(waiting)]).toEqual(before)
    expect([...hasty.logs, ...patient.logs]).toEqual([])
  })
})

live("a free thread takes the jobs on offer long before a blocked one is killed", function* () {
  const { logs, pool } = yield* hostedPool(threads, { size: 2, minSize: 2, killAfter: "1 hour" })
  yield* block(pool)
  for (const n of range(3)) expect(yield* pool.run(Echo, n)).toBe(n)
  expect(logs).toEqual([])
})

live("a job leaves a thread that is in a native call between jobs, which no kill can end", function* () {
  const { logs, pool } = yield* hostedPool(threads, { size: 2, minSize: 2, killAfter: 0, ...BY_MESSAGE })
  const mark = join(yield* temporaryFolder(), "mark")
  const waitInShell = (path) =>
    void setTimeout(
      () =>
        load("node:child_process").execFileSync("sh", ["-c", ': > "$0"; while [ -e "$0" ]; do sleep 0.1; done', path]),
      20
    )
  yield* call(pool, waitInShell, mark)
  yield* pollUntil(() => existsSync(mark))
  // One of the two goes to each thread.
  expect(yield* pool.map(Echo, [1, 2])).toEqual([1, 2])
  expect(logs).toMatchObject([...KILLED, { text: expect.stringContaining("has yet to end") }])
})

live("a worker that computes for one job is not silent for the job behind it", function* () {
  const { logs, pool } = yield* hostedPool(threads, { concurrency: 2, killAfter: 0 })
  const compute = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1800)
  expect(yield* Effect.all([call(pool, compute), pool.run(Echo, /./)], { concurrency: 2 })).toEqual(["timed-out", /./])
  expect(logs).toEqual([])
})

describe("a child that is frozen between its claim and its message", () => {
  /** The claim of the second job is the child's next read of the offers. */
  const freezeAfterClaim = () => {
    const fs = load("node:fs")
    const { readSync } = fs
    fs.readSync = (fd, ...rest) => {
      const count = readSync(fd, ...rest)
      if (fd === 4 && count > 0) process.kill(process.pid, "SIGSTOP")
      return count
    }
    load("node:module").syncBuiltinESMExports()
  }
  const frozen = Effect.gen(function* () {
    const { pool } = yield* hostedPool(processes, { killAfter: 0 })
    const pid = yield* call(pool, () => process.pid)
    yield* pool.pause
    const jobs = [yield* pool.submit(Call, [String(freezeAfterClaim), 0]), yield* pool.submit(Echo, "claimed")]
    yield* pool.resume
    yield* pollUntil(() => /\) T /.test(readFileSync(`/proc/${pid}/stat`, "utf8")))
    return { pool, pid, finished: jobs[0], claimed: jobs[1] }
  })

  live("is killed, and the job that it claimed runs on the next", function* () {
    const { claimed, pid } = yield* frozen
    expect([yield* claimed.join, isRunning(pid)]).toEqual(["claimed", false])
  })

  live("holds up no cancel", function* () {
    const { claimed, finished } = yield* frozen
    yield* Effect.all([finished.cancel, claimed.cancel], { concurrency: 2 })
    expect(endOf(yield* claimed.await)).toBe("JobCancelled")
  })

  live("holds up no close", function* () {
    const { pid, pool } = yield* frozen
    yield* pool.close("interrupt")
    expect(isRunning(pid)).toBe(false)
  })
})

live(
  "a child that is frozen in the middle of writing its result is killed, though the job has no timeout",
  function* () {
    const { logs, pool } = yield* hostedPool(processes, { concurrency: 2 })
    const freezeInWrite = () => {
      const fs = load("node:fs")
      const { writeSync } = fs
      fs.writeSync = (fd, bytes, ...rest) => {
        if (bytes.length >= 1e6) process.kill(process.pid, "SIGSTOP")
        return writeSync(fd, bytes, ...rest)
      }
      load("node:module").syncBuiltinESMExports()
      return new Uint8Array(1e6)
    }
    expect(yield* Effect.flip(call(pool, freezeInWrite))).toMatchObject({ _tag: "WorkerCrashed", reason: "killed" })
    expect([yield* pool.run(Echo, 1), logs]).toMatchObject([1, KILLED])
  }
)
