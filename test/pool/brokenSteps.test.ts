import { Cause, Clock, Effect, Exit, Layer, Logger, Scope } from "effect"
import { Pool } from "effect-workpool"
import { expect, it } from "vitest"
import { World } from "../model/world.ts"

const thrown = new Error("The clock is broken.")

/** Runs a mixed load on a pool whose clock throws at its `nth` reading, and if `forGood` at every later one. */
const runWith = (nth, forGood) => {
  const world = new World()
  const clock = world.run(Clock.Clock)
  const logged = []
  let [readings, active, liveWorkers] = [0, 0, 0]
  const read = () => {
    if (++readings === nth || (forGood && readings > nth)) throw thrown
    return clock.monotonicTimeNanosUnsafe()
  }
  const count = (change) => Effect.sync(() => (liveWorkers += change))
  const options = {
    rateLimit: { limit: 3, per: 4 },
    queue: { capacity: 4 },
    idleTimeout: 50,
    perWorker: Layer.effectDiscard(Effect.acquireRelease(count(1), () => count(-1)))
  }
  const make = Pool.make(2, options).pipe(
    Effect.provideService(Clock.Clock, { ...clock, monotonicTimeNanosUnsafe: read }),
    Effect.provideService(
      Logger.CurrentLoggers,
      new Set([Logger.make(({ cause }) => logged.push(Cause.squash(cause)))])
    )
  )
  const scope = Scope.makeUnsafe()
  const pool = world.run(Scope.provide(make, scope))
  const work = Effect.acquireUseRelease(
    Effect.sync(() => active++),
    () => Effect.sleep(3),
    () =>
      Effect.delay(
        Effect.sync(() => active--),
        1
      )
  )
  const calls = [
    pool.run(work, { key: "k", timeout: 2 }),
    pool.run(work, { key: "k", deadline: 100 }),
    pool.run(Effect.andThen(work, Effect.fail("no")), { retry: { times: 1, backoff: 2 } }),
    pool.run(pool.run(work)),
    pool.map([1, 2, 3, 4], () => work, { tenant: (n) => n % 2 }),
    ...[1, 2].map(() => pool.run(work, { dedupe: "d", delay: 5 })),
    Effect.flatMap(pool.submit(work), (job) => job.join)
  ].map((call) => world.fork(call))
  world.advance(1000)
  const exits = calls.map((fiber) => fiber.pollUnsafe())
  const { state } = world.run(pool.stats)
  const later = state === "closed" ? world.run(Effect.flip(pool.run(Effect.void)))._tag : undefined
  const closing = world.fork(Scope.close(scope, Exit.void))
  world.settle()
  return {
    exits,
    later,
    logged,
    readings,
    state,
    left: [active, liveWorkers, world.timers, closing.pollUnsafe()?._tag]
  }
}

it.each([false, true])(
  "a throw that belongs to no job closes the pool loudly, and leaves nobody waiting (%s)",
  (forGood) => {
    const { readings, state } = runWith(Infinity, false)
    expect([readings > 30, state]).toEqual([true, "running"])
    for (let nth = 1; nth <= readings; nth++) {
      const run = runWith(nth, forGood)
      expect({ nth, ...run, waiting: run.exits.indexOf(undefined), logged: run.logged[0] }).toMatchObject({
        nth,
        waiting: -1,
        state: "closed",
        later: "PoolClosed",
        logged: thrown,
        left: [0, 0, 0, "Success"]
      })
    }
  }
)
