import { Effect, Exit, Scope, Stream } from "effect"
import { Pool } from "effect-workpool"
import { describe, expect, it } from "vitest"
import { verdictOf, World } from "./world.ts"

const SIZE = 2
const keys = ["a", "b"]
const items = [0, 1, 2, 3, 4]
const byItem = { key: (item) => keys[item % 2] }
const limits = { timeout: 500, deadline: 1000 }

/** Calls whose jobs belong to the caller, and must have stopped by the time that it has. */
const owning = {
  run: (pool, work) => pool.run(work(), { key: "a", ...limits }),
  "run, in back-off": (pool, work) =>
    Effect.ignore(
      pool.run(Effect.andThen(work(), Effect.fail("again")), { key: "a", retry: { times: 1, backoff: 5 } })
    ),
  map: (pool, work) => pool.map(items, work, byItem),
  "map, as an item fails": (pool, work) =>
    Effect.ignore(pool.map(items, (item) => (item === 1 ? Effect.delay(Effect.fail("no"), 1) : work()))),
  settle: (pool, work) => pool.settle(items, work, byItem),
  mapStream: (pool, work) => Stream.runDrain(pool.mapStream(items, work, byItem)),
  "mapStream of a Stream": (pool, work) =>
    Stream.runDrain(pool.mapStream(Stream.rechunk(Stream.fromIterable(items), 2), work, { ordered: false })),
  group: (pool, work) =>
    Effect.gen(function* () {
      const group = yield* pool.group(1)
      for (const key of keys) yield* group.submit(work(), { key })
      yield* group.run(work())
      yield* group.awaitAll
    }).pipe(Effect.scoped)
}

/** Calls whose jobs belong to the pool, and must run to their end if it accepted them. */
const detached = {
  submit: (pool, work) => Effect.forEach(items, (item) => pool.submit(work(), { key: byItem.key(item), ...limits })),
  join: (pool, work) => Effect.flatMap(pool.submit(work(), { key: "a" }), (job) => job.join),
  awaitIdle: (pool, work) => Effect.andThen(pool.submit(work()), pool.awaitIdle)
}

const settings = {
  "an idle pool": { options: {}, busy: false },
  "a busy pool": { options: {}, busy: true },
  "a pool with no room": { options: { queue: { capacity: 0 } }, busy: true },
  "a routed, rate-limited pool": {
    options: { routing: (key) => keys.indexOf(key), rateLimit: { limit: 2, per: 4 } },
    busy: true
  }
}

/** Jobs that take time, and take more to stop. */
const makeWork = () => {
  const counts = { started: 0, active: 0 }
  const begin = Effect.sync(() => void (counts.started++, counts.active++))
  const end = Effect.delay(
    Effect.sync(() => counts.active--),
    1
  )
  return {
    counts,
    work: () =>
      Effect.acquireUseRelease(
        begin,
        () => Effect.sleep(3),
        () => end
      )
  }
}

/**
 * Makes `call`, and interrupts its fiber at the `step`th operation of any fiber: so also while the pool hands it a
 * worker, or wakes it. With `yielding`, every fiber gives way after each operation. `undefined` once `step` is past the end.
 */
const interruptAt = (step, yielding, { busy, options }, call) => {
  const world = new World()
  const scope = Scope.makeUnsafe()
  const pool = world.run(Scope.provide(Pool.make(SIZE, options), scope))
  const others = makeWork()
  const { counts, work } = makeWork()
  const runOthers = () => (busy ? keys.map((key) => world.fork(pool.run(others.work(), { key }))) : [])
  const bystanders = runOthers()
  const caller = world.fork(
    Effect.andThen(
      Effect.yieldNow,
      Effect.suspend(() => call(pool, work))
    )
  )
  let atExit
  caller.addObserver(() => (atExit = { ...counts }))

  let steps = 0
  let interrupted = false
  world.shouldYield = (fiber) => {
    if (++steps !== step || atExit !== undefined) return yielding
    interrupted = true
    caller.interruptUnsafe()
    return yielding || fiber === caller
  }
  world.advance(1)
  bystanders.push(...runOthers())
  world.advance(200)
  world.shouldYield = () => false
  expect(atExit, `the caller ends, at step ${step}`).toBeDefined()
  expect(verdictOf(caller.pollUnsafe())).toMatch(interrupted ? /^(interrupted|ok)$/ : /^ok$/)
  const verdicts = bystanders.map((fiber) => fiber.pollUnsafe() && verdictOf(fiber.pollUnsafe()))
  return interrupted ? { world, scope, pool, counts, atExit, verdicts } : undefined
}

const sweep = (setting, call, check) => {
  for (const yielding of [false, true]) {
    let step = 1
    for (let after; (after = interruptAt(step, yielding, setting, call)) !== undefined; step++) {
      const where = `at step ${step}${yielding ? ", yielding" : ""}`
      check(after, where)
      after.world.run(Scope.close(after.scope, Exit.void))
      expect([after.world.timers, after.counts.active], where).toEqual([0, 0])
    }
    expect(step).toBeGreaterThan(1)
  }
}

/** Nobody else was harmed, nothing is left, and every worker and key can be had at once. */
const expectAsNew = ({ pool, verdicts, world }, where) => {
  expect(
    verdicts.filter((verdict) => verdict !== "ok"),
    where
  ).toEqual([])
  world.advance(2000)
  const before = world.run(pool.stats)
  expect(before, where).toMatchObject({ queued: 0, running: 0, retrying: 0 })
  expect(before.succeeded + before.failed + before.cancelled, where).toBe(before.submitted)
  const probes = keys.map((key) => world.fork(pool.run(Effect.never, { key })))
  expect(world.run(pool.stats), where).toMatchObject({ queued: 0, running: SIZE })
  for (const probe of probes) probe.interruptUnsafe()
}

describe.each(Object.entries(settings))("interrupting a caller of %s at every step", (_, setting) => {
  it.each(Object.entries(owning))("of %s stops its jobs first, and leaks nothing", (_, call) => {
    sweep(setting, call, (after, where) => {
      expectAsNew(after, where)
      expect(after.atExit, where).toEqual({ started: after.counts.started, active: 0 })
    })
  })

  it.each(["run", "map", "group"])("of %s inside a job gives back the worker that was lent", (name) => {
    const call = (pool, work) => pool.run(owning[name](pool, work), { key: "a" })
    sweep(setting, call, (after, where) => {
      expectAsNew(after, where)
      expect(after.atExit, where).toEqual({ started: after.counts.started, active: 0 })
    })
  })

  it.each(Object.entries(detached))("of %s cancels no accepted job, and leaks nothing", (_, call) => {
    sweep(setting, call, (after, where) => {
      const { cancelled, submitted, succeeded } = after.world.run(after.pool.stats)
      expect([cancelled, succeeded], where).toEqual([0, submitted])
      expect(after.counts.started, where).toBe(submitted - after.verdicts.length)
      expectAsNew(after, where)
    })
  })

  it.each(["drain", "finishRunning", "interrupt"])(
    "of close(%s) leaves the pool untouched, or lets it close",
    (mode) => {
      const call = (pool, work) => Effect.andThen(detached.submit(pool, work), pool.close(mode))
      sweep(setting, call, (after, where) => {
        const stats = after.world.run(after.pool.stats)
        if (stats.state === "running") return expectAsNew(after, where)
        expect(stats, where).toMatchObject({ state: "closed", queued: 0, running: 0, retrying: 0 })
        expect(after.verdicts, where).not.toContain(undefined)
        if (mode === "drain") expect(stats.succeeded, where).toBe(stats.submitted)
      })
    }
  )
})
