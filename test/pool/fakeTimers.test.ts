import { mock } from "node:test"
import { Effect, Layer } from "effect"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"
import { afterEach, describe, expect, it, vi } from "vitest"

const MINUTE = 60_000
const realImmediate = setImmediate
const rest = async () => {
  for (let turn = 0; turn < 3; turn++) await new Promise((resolve) => realImmediate(resolve))
}

const ofNode = (apis) => ({ enable: () => mock.timers.enable({ apis }), tick: (millis) => mock.timers.tick(millis) })
const ofVitest = (options) => ({ enable: () => vi.useFakeTimers(options), tick: vi.advanceTimersByTime })
const fakes = {
  "node:test, with the date": ofNode(["setTimeout", "Date"]),
  "node:test, with no clock": ofNode(["setTimeout"]),
  "Vitest, with every clock": ofVitest(),
  "Vitest, with the date": ofVitest({ toFake: ["setTimeout", "clearTimeout", "Date"] })
}

afterEach(() => {
  mock.timers.reset()
  vi.useRealTimers()
})

const never = (signal) => new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)))
const rateLimit = { limit: 1, per: MINUTE }
const twice = async (pool, done) => (await pool.run(() => {}), pool.run(done))

/** Each calls `done` after a minute. */
const waits = {
  delay: [{}, (pool, done) => pool.run(done, { delay: MINUTE })],
  pauseFor: [{}, (pool, done) => pool.pauseFor(MINUTE).then(() => pool.run(done))],
  rateLimit: [{ rateLimit }, twice],
  "a tenant's rateLimit": [{ tenants: { rateLimit } }, twice],
  timeout: [{ timeout: MINUTE }, (pool, done) => pool.run(never).catch(done)],
  deadline: [{ deadline: MINUTE }, (pool, done) => pool.run(never).catch(done)],
  backoff: [{ retry: { times: 1, backoff: MINUTE } }, (pool, done) => pool.run(() => Promise.reject(1)).catch(done)],
  idleTimeout: [
    (done) => ({ idleTimeout: MINUTE, perWorker: Layer.effectDiscard(Effect.addFinalizer(() => Effect.sync(done))) }),
    (pool) => pool.run(() => {})
  ]
}

describe.each(Object.entries(fakes))("a pool of fibers obeys the fake timers of %s", (_, { enable, tick }) => {
  it.each(Object.entries(waits))("in its %s", async (_, [options, wait]) => {
    const done = vi.fn()
    const pool = await open(Pool.make(1, typeof options === "function" ? options(done) : options))
    enable()
    void wait(pool, done)
    await rest()
    tick(MINUTE / 2)
    await rest()
    expect(done).not.toHaveBeenCalled()
    // Where no clock is faked, the real time that the test takes counts too.
    for (const millis of [MINUTE / 2, MINUTE / 4]) await rest(tick(millis))
    expect(done).toHaveBeenCalledOnce()
    await pool.close()
  })
})

it("counts a wait from the faked time at which it began", async () => {
  const { enable, tick } = fakes["node:test, with the date"]
  enable()
  const pool = await open(Pool.make(1))
  const started = []
  for (const name of ["first", "second", undefined]) {
    if (name !== undefined) void pool.run(() => started.push(name), { delay: MINUTE })
    tick(MINUTE / 2)
    await rest()
    started.push("tick")
  }
  expect(started).toEqual(["tick", "first", "tick", "second", "tick"])
  await pool.close()
})

it.each(Object.entries(fakes))(
  "passes several delays in one jump of %s, after a real one",
  async (_, { enable, tick }) => {
    const pool = await open(Pool.make(1))
    const started = []
    const submit = (minutes) => pool.submit(() => started.push(minutes), { delay: minutes * MINUTE })
    await submit(1)
    enable()
    await Promise.all([2, 3, 5].map(submit))
    await rest(tick(4 * MINUTE))
    expect(started).toEqual([1, 2, 3])
    await pool.close("interrupt")
  }
)

it("retries in faked time, with no turn of real time between the attempts", async () => {
  vi.useFakeTimers()
  const pool = await open(Pool.make(1, { timeout: 100, retry: { times: 2 } }))
  const job = vi.fn(never)
  pool.run(job).catch(() => {})
  await vi.advanceTimersByTimeAsync(1000)
  expect(job).toHaveBeenCalledTimes(3)
  await pool.close()
})
