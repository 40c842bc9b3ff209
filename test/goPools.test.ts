import { createServer } from "node:http"
import { availableParallelism } from "node:os"
import { describe, expect } from "@effect/vitest"
import { Clock, Context, Duration, Effect, Fiber, Latch, Layer, Metric, Option, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Double } from "./fixtures/controlled.js"
import { Stamp } from "./fixtures/stamped.js"
import {
  clocked,
  collect,
  endOf,
  endsOf,
  errorOf,
  eventually,
  flushFibers,
  live,
  polled,
  range,
  rig,
  start,
  threads
} from "./support/rig.ts"

const workerId = Effect.map(Job.current, (job) => job.workerId)
const into = (list, pick) => (value) => Effect.sync(() => list.push(pick(value)))

describe("coming from Engine", () => {
  clocked("give each task its own callbacks, ask whether it is complete, and wait for it alone", function* () {
    const pool = yield* Pool.make(20)
    const [successes, failures] = [[], []]
    const tasks = yield* Effect.forEach(range(20), (n) =>
      pool.submit(Effect.delay(n === 4 ? Effect.fail("four") : Effect.succeed(n), 10 * (n + 1)), {
        onSuccess: into(successes, () => n),
        onError: into(failures, errorOf)
      })
    )
    yield* TestClock.adjust(10)
    expect([(yield* tasks[0].await).exit.value, yield* polled(tasks[1])]).toEqual([0, undefined])
    yield* TestClock.adjust(190)
    yield* pool.close()
    expect([successes, failures]).toEqual([range(20).filter((n) => n !== 4), ["four"]])
  })
})

describe("coming from a handler-style worker pool", () => {
  clocked("send results, errors and panics to handlers that never overlap, and read per-worker counts", function* () {
    const handled = []
    let inside = 0
    const handler = (kind) => () =>
      Effect.gen(function* () {
        handled.push([kind, ++inside])
        yield* Effect.yieldNow
        inside--
      })
    const pool = yield* Pool.make(1, {
      onSuccess: handler("result"),
      onError: handler("error"),
      onDefect: handler("panic")
    })
    yield* Effect.forEach(
      [Effect.sync(() => JSON.parse("{")), Effect.fail("no"), Effect.void, Effect.void],
      pool.submit
    )
    yield* pool.awaitIdle
    expect((yield* pool.stats).workers).toMatchObject([{ id: 0, succeeded: 2, failed: 2 }])
    yield* pool.close()
    expect(handled).toEqual(["panic", "error", "result", "result"].map((kind) => [kind, 1]))
  })

  clocked("wait for N jobs on a channel, and discard the rest", function* () {
    const pool = yield* Pool.make(1)
    const firstThree = yield* collect(Stream.take(pool.outcomes, 3))
    for (const n of range(10)) yield* pool.submit(Effect.succeed(n))
    expect((yield* Fiber.join(firstThree)).map(({ exit }) => exit.value)).toEqual([0, 1, 2])
    yield* pool.awaitIdle
    expect((yield* pool.stats).succeeded).toBe(10)
  })
})

describe("coming from wishperera/worker-pool", () => {
  clocked("pick the worker by a hash of the key, so one key never races, and get each input back", function* () {
    const pool = yield* Pool.make(3, { routing: (key, size) => String(key).length % size, queue: { capacity: 2 } })
    const balances = new Map()
    const deposit = Effect.fnUntraced(function* ({ account, amount }) {
      if (amount < 0) return yield* Effect.fail("negative")
      const before = balances.get(account) ?? 0
      yield* Effect.yieldNow
      balances.set(account, before + amount)
    })
    const deposits = [5, -1, 7].flatMap((amount) => ["ab", 7].map((account) => ({ account, amount })))
    const outputs = yield* pool.settle(deposits, deposit, { key: ({ account }) => account })
    expect(Object.fromEntries(balances)).toEqual({ ab: 12, 7: 12 })
    expect(outputs.map((output) => [output.input, output.workerId])).toEqual(
      deposits.map((each, at) => [each, 2 - (at % 2)])
    )
    expect([errorOf(outputs[2]), new Set(outputs.map(({ id }) => id)).size]).toEqual(["negative", 6])
  })

  clocked("read metrics under a namespace and a subsystem", function* () {
    const metrics = yield* Effect.gen(function* () {
      const pool = yield* Pool.make(2, { metrics: { namespace: "bank", subsystem: "deposits" } })
      yield* pool.map(range(7), Effect.succeed)
      yield* TestClock.adjust("1 minute")
      return yield* Metric.snapshot
    }).pipe(Effect.provideService(Metric.MetricRegistry, new Map()))
    expect(metrics.filter(({ id }) => !id.startsWith("bank_deposits_"))).toEqual([])
    expect(metrics.filter(({ type }) => type === "Counter").map(({ state }) => state.count)).toContain(7)
  })
})

describe("coming from otzarri/wool", () => {
  clocked("run a function over a list, pass each result through a second, and drop the inactive", function* () {
    const pool = yield* Pool.make(3)
    const kept = yield* pool
      .mapStream(range(6), (n) => Effect.succeed(n * n))
      .pipe(
        Stream.map((square) => ({ square, active: square % 2 === 0 })),
        Stream.filter(({ active }) => active),
        Stream.runCollect
      )
    expect(kept.map(({ square }) => square)).toEqual([0, 4, 16])
  })
})

describe("coming from Jeffail/tunny", () => {
  live("call the pool from HTTP handlers: 429 when full, 503 once closed, and a hang-up stops the job", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 0, whenFull: "reject" } })
    const server = createServer((request, response) => {
      const status = pool
        .run(request.url === "/slow" ? Effect.never : Effect.succeed(200))
        .pipe(Effect.catchTags({ QueueFull: () => Effect.succeed(429), PoolClosed: () => Effect.succeed(503) }))
      const handling = Effect.runFork(Effect.map(status, (code) => response.writeHead(code).end()))
      response.on("close", () => handling.interruptUnsafe())
    })
    yield* Effect.acquireRelease(
      Effect.callback((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
      () => Effect.sync(() => server.close().closeAllConnections())
    )
    const get = (path) =>
      Effect.promise(
        async (signal) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`, { signal })).status
      )
    const reaches = (stats) => eventually(() => expect(Effect.runSync(pool.stats)).toMatchObject(stats))

    const slow = yield* start(get("/slow"))
    yield* reaches({ running: 1 })
    expect(yield* get("/")).toBe(429)
    yield* Fiber.interrupt(slow)
    yield* reaches({ running: 0, cancelled: 1 })
    expect(yield* get("/")).toBe(200)
    yield* pool.close()
    expect(yield* get("/")).toBe(503)
  })

  clocked("choose between a limit on running time and one that includes waiting", function* () {
    const pool = yield* Pool.make(1)
    const jobs = yield* Effect.forEach([{ timeout: 50 }, { deadline: 40 }, { timeout: 40 }], (limit, at) =>
      pool.submit(Effect.sleep(at === 0 ? 999 : 30), limit)
    )
    yield* flushFibers
    expect((yield* pool.stats).queued).toBe(2)
    yield* TestClock.adjust(80)
    const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
    expect([errorOf(outcomes[0]).phase, errorOf(outcomes[1]).phase, endOf(outcomes[2])]).toEqual([
      "running",
      "queued",
      "Success"
    ])
  })

  clocked(
    "keep state on each worker, which is told of interruption, holds jobs back and follows the size",
    function* () {
      const Worker = Context.Service("Worker")
      const alive = new Set()
      const state = Effect.acquireRelease(
        Effect.sync(() => ({ ready: Latch.makeUnsafe(true), interruptions: 0 })).pipe(
          Effect.tap((worker) => Effect.sync(() => alive.add(worker)))
        ),
        (worker) => Effect.sync(() => alive.delete(worker))
      )
      const pool = yield* Pool.make(1, {
        perWorker: Layer.effect(Worker, state),
        whenReady: Worker.use(({ ready }) => ready.await)
      })
      const stuck = yield* pool.submit(
        Worker.use((worker) => Effect.onInterrupt(Effect.never, () => (worker.interruptions++, worker.ready.close)))
      )
      yield* pool.resize(2)
      expect([yield* pool.run(workerId), alive.size]).toEqual([1, 2])
      yield* pool.resize(1)
      yield* stuck.cancel
      const next = yield* pool.submit(workerId)
      yield* flushFibers
      expect([[...alive], yield* polled(next)]).toMatchObject([[{ interruptions: 1 }], undefined])
      yield* [...alive][0].ready.open
      expect(yield* next.join).toBe(0)
    }
  )
})

describe("coming from vaibhavmew/goroutine-pool", () => {
  clocked("submit typed requests, gather all responses, never block a worker for ever, and grow", function* () {
    const { occupy, pool } = yield* rig(threads, { size: 1, timeout: "1 second" })
    const stuck = yield* occupy("stuck")
    yield* pool.resize(2)
    expect(yield* pool.run(Double, 21)).toBe(42)
    expect((yield* pool.settle(Stamp, [1, -1, 2])).map(endOf)).toEqual(["Success", "Boom", "Success"])
    yield* TestClock.adjust("1 second")
    expect(endOf(yield* stuck.await)).toBe("JobTimeout")
  })
})

describe("coming from atedja/go-poolman", () => {
  clocked("use the default pool, block on its full queue, and shrink without touching the queue", function* () {
    yield* Effect.gen(function* () {
      const pool = yield* Pool.Pool
      const cores = availableParallelism()
      const jobs = yield* Effect.forEach(range(cores + 2), () => pool.submit(Effect.sleep(10)))
      const blocked = yield* start(pool.submit(Effect.void))
      yield* pool.resize(1)
      expect(yield* pool.stats).toMatchObject({ running: cores, queued: 2 })
      expect(blocked.pollUnsafe()).toBeUndefined()
      yield* TestClock.adjust(30)
      expect(new Set(yield* endsOf([...jobs, yield* Fiber.join(blocked)]))).toEqual(new Set(["Success"]))
    }).pipe(Effect.provide(Pool.layer(undefined, { queue: { capacity: 2, whenFull: "wait" } })))
  })
})

describe("coming from a hash-routed workerpool", () => {
  clocked("send named jobs to a worker by hash, each with a done signal, and read the size", function* () {
    const pool = yield* Pool.make(undefined, { routing: "sticky" })
    const names = ["orders", "users", "mail"]
    const jobs = yield* Effect.forEach([...names, ...names.toReversed()], (name) =>
      pool.submit(Effect.void, { name, key: name })
    )
    const done = (yield* Effect.forEach(jobs, (job) => job.await)).map((outcome) => [outcome.name, outcome.workerId])
    expect(done.slice(3).toReversed()).toEqual(done.slice(0, 3))
    expect((yield* pool.stats).size).toBe(availableParallelism())
  })
})

describe("coming from goinggo/workpool", () => {
  clocked("fail at once when the queue is full, tell a job its worker, and count queued and active", function* () {
    const pool = yield* Pool.make(2, { queue: { capacity: 1, whenFull: "reject" } })
    const post = pool.submit(Effect.delay(workerId, 10))
    const [first, second] = [yield* post, yield* post, yield* post]
    expect((yield* Effect.flip(post))._tag).toBe("QueueFull")
    expect(yield* pool.stats).toMatchObject({ queued: 1, running: 2 })
    yield* TestClock.adjust(10)
    expect([yield* first.join, yield* second.join].toSorted()).toEqual([0, 1])
  })
})

describe("coming from a WorkQueue with futures", () => {
  clocked("wait on a future again and again, cancel work, let it expire, and shut down without waiting", function* () {
    const pool = yield* Pool.make(1)
    const future = yield* pool.submit(Effect.delay(Effect.succeed("done"), 25))
    const expired = yield* pool.submit(Effect.void, { deadline: 15 })
    const [running, queued, last] = yield* Effect.forEach([Effect.never, Effect.never, Effect.sleep(10)], pool.submit)
    const tries = yield* start(Effect.forEach(range(3), () => Effect.timeoutOption(future.join, 10)))
    yield* TestClock.adjust(25)
    expect(yield* Fiber.join(tries)).toEqual([Option.none(), Option.none(), Option.some("done")])
    yield* Effect.all([queued.cancel, running.cancel])
    const outcomes = yield* Effect.forEach([expired, running, queued], (job) => job.await)
    expect(outcomes.map((each) => [endOf(each), each.attempts])).toEqual([
      ["JobTimeout", 0],
      ["JobCancelled", 1],
      ["JobCancelled", 0]
    ])

    const closing = yield* start(pool.close())
    expect((yield* pool.stats).state).toBe("closing")
    yield* TestClock.adjust(10)
    yield* Fiber.join(closing)
    expect((yield* pool.stats).state).toBe("closed")
    expect(yield* endsOf([last, Job.succeed("ready-made")])).toEqual(["Success", "Success"])
  })
})

describe("coming from gammazero/workerpool", () => {
  for (const [what, mode, succeeded] of [
    ["stop after the queue", "drain", 1000],
    ["abandon the queue", "finishRunning", 0]
  ]) {
    clocked(`submit to a paused pool without blocking, then ${what}`, function* () {
      const pool = yield* Pool.make(2)
      yield* pool.pause
      yield* Effect.forEach(Array(1000).fill(Effect.void), pool.submit)
      yield* pool.close(mode)
      expect(yield* pool.stats).toMatchObject({ succeeded, cancelled: 1000 - succeeded })
    })
  }

  clocked("space out starts, keep to one worker a table, stop a job, and let idle workers retire", function* () {
    const pool = yield* Pool.make(4, { rateLimit: { limit: 1, per: 10 }, idleTimeout: 1000 })
    const group = yield* pool.group()
    const write = Effect.tap(Clock.currentTimeMillis, Effect.sleep(50))
    const jobs = yield* Effect.forEach(["users", "users", "orders"], (key) => group.submit(write, { key }))
    const stuck = yield* pool.submit(Effect.never)
    yield* TestClock.adjust(100)
    yield* stuck.cancel
    expect((yield* group.awaitAll).map(({ exit, id }) => [id, exit.value])).toEqual(
      [0, 50, 10].map((time, at) => [jobs[at].id, time])
    )
    expect((yield* pool.stats).workers).toHaveLength(3)
    yield* TestClock.adjust(1000)
    expect((yield* pool.stats).workers).toEqual([])
  })
})

describe("coming from oze4/reactor", () => {
  clocked("give every job a timeout and one shared client, and get its name and duration", function* () {
    const Client = Context.Service("Client")
    const pool = yield* Pool.make(2, { timeout: 100 })
    const call = (millis) => Client.use((client) => client.get(millis))
    const settling = yield* start(
      pool
        .settle([30, 500], call, { name: (millis) => `get ${millis}` })
        .pipe(Effect.provideService(Client, { get: Effect.sleep }))
    )
    yield* TestClock.adjust(100)
    const report = (yield* Fiber.join(settling)).map((each) => [each.name, Duration.toMillis(each.ranFor), endOf(each)])
    expect(report).toEqual([
      ["get 30", 30, "Success"],
      ["get 500", 100, "JobTimeout"]
    ])
  })
})

describe("coming from oze4/workerpoolxt", () => {
  clocked("replace the defaults for one job, retry within a time limit, and get all results at the end", function* () {
    const Options = Context.Service("Options")
    const pool = yield* Pool.make(4, { deadline: 25, retry: { times: 9, backoff: 10 } })
    const group = yield* pool.group()
    const options = Options.use(Effect.succeed)
    yield* Effect.all([
      group.submit(options, { name: "default" }),
      group.submit(options, { name: "own" }).pipe(Effect.provideService(Options, { b: 2 })),
      group.submit(Effect.fail("no"), { name: "out of time" }),
      group.submit(Effect.fail("no"), { name: "out of tries", deadline: 100, retry: { times: 4 } })
    ]).pipe(Effect.provideService(Options, { a: 1 }))
    yield* TestClock.adjust(25)
    const results = (yield* group.awaitAll).map((each) => [
      each.name,
      each.attempts,
      each.exit.value ?? endOf(each) ?? errorOf(each)
    ])
    expect(results).toEqual([
      ["default", 1, { a: 1 }],
      ["own", 1, { b: 2 }],
      ["out of time", 3, "JobTimeout"],
      ["out of tries", 5, "no"]
    ])
  })
})

describe("coming from sourcegraph/conc", () => {
  clocked("collect results and errors, or cancel the rest at the first error", function* () {
    const pool = yield* Pool.make(2)
    const outcomes = yield* pool.settle([Effect.succeed(1), Effect.fail("no")], (task) => task)
    expect([outcomes[0].exit.value, errorOf(outcomes[1])]).toEqual([1, "no"])
    expect(yield* Effect.flip(pool.map([Effect.never, Effect.fail("no")], (task) => task))).toBe("no")
    expect(yield* pool.stats).toMatchObject({ running: 0, cancelled: 1 })
  })

  clocked(
    "hear of each start and failure as it happens, after the pool has reacted, without blocking it",
    function* () {
      const [started, heard] = [[], []]
      const go = yield* Latch.make()
      const onDefect = () => Effect.flatMap(pool.stats, ({ cancelled }) => (heard.push(cancelled), go.await))
      const pool = yield* Pool.make(1, { onStart: into(started, ({ name }) => name), onDefect })
      const group = yield* pool.group(undefined, { failFast: true })
      yield* group.submit(Effect.delay(Effect.die("panic"), 10), { name: "panics" })
      yield* group.submit(Effect.never, { name: "never starts" })
      yield* TestClock.adjust(10)
      yield* flushFibers
      expect(yield* pool.run(Effect.succeed(1), { name: "later" })).toBe(1)
      expect(heard).toEqual([1])
      yield* Effect.andThen(go.open, pool.close())
      expect(started).toEqual(["panics", "later"])
    }
  )
})
