import { availableParallelism } from "node:os"
import { describe, expect } from "@effect/vitest"
import { Config, ConfigProvider, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Pool, TaskPool } from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { Double, TestTasks, TestTasksLive } from "../fixtures/controlled.js"
import { clocked, defectOf, endOf, errorOf, live, polled, start } from "../support/rig.ts"

const service = Pool.Pool.use(Effect.succeed)
const withConfig = (values) => Effect.provide(ConfigProvider.layer(ConfigProvider.fromUnknown(values)))

describe("Pool.layer", () => {
  clocked("provides one pool, sized to the cores, for as long as the Layer lasts", function* () {
    const [first, second, stats] = yield* Effect.provide(
      Effect.all([service, service, Pool.Pool.use((pool) => pool.stats)]),
      Pool.layer()
    )
    expect(first).toBe(second)
    expect(stats).toMatchObject({ state: "running", size: availableParallelism() })
    expect((yield* first.stats).state).toBe("closed")
  })

  clocked("takes the options of make", function* () {
    const program = Pool.Pool.use((pool) => pool.run(Effect.never))
    const running = yield* start(Effect.provide(program, Pool.layer(1, { timeout: 10 })))
    yield* TestClock.adjust(10)
    expect(endOf(yield* Fiber.await(running))).toBe("JobTimeout")
  })
})

describe("Pool.layerConfig", () => {
  const config = {
    size: Config.Int("WORKERS"),
    timeout: Config.Duration("TIMEOUT"),
    queue: { capacity: Config.Int("CAPACITY") }
  }
  const values = { WORKERS: "1", TIMEOUT: "2 seconds", CAPACITY: "0" }

  clocked("lays what it reads over the other options", function* () {
    const layer = Pool.layerConfig(config, { timeout: "1 hour", retry: { times: 1 } })
    yield* Effect.gen(function* () {
      const pool = yield* service
      const job = yield* pool.submit(Effect.never)
      yield* start(pool.submit(Effect.void))
      expect(yield* pool.stats).toMatchObject({ size: 1, submitted: 1 })
      yield* TestClock.adjust("4 seconds")
      expect(yield* polled(job)).toMatchObject({ attempts: 2 })
    }).pipe(Effect.provide(layer), withConfig(values))
  })

  clocked("keeps an option for which the configuration has no value", function* () {
    const optional = { timeout: Config.withDefault(Config.Duration("TIMEOUT"), undefined) }
    yield* Effect.gen(function* () {
      const job = yield* (yield* service).submit(Effect.never)
      yield* TestClock.adjust(10)
      expect((yield* polled(job))?.exit._tag).toBe("Failure")
    }).pipe(Effect.provide(Pool.layerConfig(optional, { timeout: 10 })), withConfig({}))
  })

  clocked("keeps the part of queue that it does not read", function* () {
    yield* Effect.gen(function* () {
      const pool = yield* service
      yield* pool.submit(Effect.never)
      const second = yield* start(pool.submit(Effect.void))
      yield* TestClock.adjust(1)
      expect(second.pollUnsafe() && endOf(second.pollUnsafe())).toBe("QueueFull")
    }).pipe(Effect.provide(Pool.layerConfig(config, { queue: { whenFull: "reject" } })), withConfig(values))
  })

  clocked("fails with a ConfigError for a missing value, and dies of one that a pool cannot take", function* () {
    const program = Effect.provide(service, Pool.layerConfig(config))
    expect(errorOf(yield* Effect.exit(withConfig({})(program)))._tag).toBe("ConfigError")
    expect(yield* defectOf(withConfig({ ...values, WORKERS: "0" })(program))).toMatchObject({ option: "size" })
  })
})

describe("a task group's Pool service", () => {
  const entry = new URL("../fixtures/controlledWorker.js", import.meta.url)
  const layers = {
    fibers: TaskPool.layer(TestTasks, { handlers: TestTasksLive, size: 1 }),
    threads: ThreadPool.layer(TestTasks, { entry, size: 1 }),
    processes: ProcessPool.layer(TestTasks, { entry, size: 1 })
  }
  const program = TestTasks.Pool.use((pool) => Effect.map(pool.map(Double, [1, 2]), (results) => ({ pool, results })))
  for (const [name, layer] of Object.entries(layers)) {
    live(`runs the same program on ${name}`, function* () {
      const { pool, results } = yield* Effect.provide(program, layer)
      expect([results, (yield* pool.stats).state]).toEqual([[2, 4], "closed"])
    })
  }
})
