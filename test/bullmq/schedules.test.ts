import { expect } from "@effect/vitest"
import { Effect, Latch, Option } from "effect"
import { errorOf, range } from "../support/rig.ts"
import { describeAtOnce, found, listed, pollUntil, sharedRedis, test, untilCounts } from "./cluster.ts"
import { Fatal, Step, Work, working } from "./work.js"

const tickOf = ({ id }) => Number(id.split(":").at(-1))

describeAtOnce("a schedule", () => {
  const newCluster = sharedRedis()

  for (const [when, period] of [
    [{ every: 200 }, 200],
    [{ cron: "* * * * * *" }, 1000]
  ]) {
    test(`of ${JSON.stringify(when)} gives one job for each tick, however many processes set it`, function* () {
      const [cluster, jobs] = [newCluster(), []]
      for (const _ of range(2)) yield* cluster.consumer(working((_step, job) => jobs.push(job), { size: 2 }))
      const pools = yield* Effect.forEach(range(3), () => cluster.submitter({}, Work))
      const set = Effect.forEach(pools, (pool) => pool.schedule("a: {b}", Step, { n: -0 }, when), { concurrency: 3 })
      yield* pollUntil(set, () => jobs.length >= 3)
      expect([yield* pools[0].unschedule("a: {b}"), yield* pools[1].unschedule("a: {b}")]).toEqual([true, false])
      yield* untilCounts(pools[0], { queued: 0, delayed: 0, running: 0 })

      const ticks = jobs.map(tickOf)
      expect(ticks.slice(1).filter((tick, at) => tick - ticks[at] < period)).toEqual([])
      expect(Option.getOrThrow(yield* pools[2].status(Step, jobs[0].id)).outcome.exit.value).toBe(-0)
    })
  }

  test("is replaced by one with its name, keeps to its time zone, and keeps a tick that has passed", function* () {
    const pool = yield* newCluster().submitter({}, Work)
    for (const [n, timeZone, time] of [
      [1, undefined, "03:00"],
      [2, "Asia/Kolkata", "21:30"]
    ]) {
      yield* pool.schedule("daily", Step, { n }, { cron: "0 3 * * *", timeZone })
      const jobs = yield* listed(pool, "delayed")
      expect(jobs.map((job) => [job.payload.n, new Date(tickOf(job)).toISOString().slice(11, 16)])).toEqual([[n, time]])
    }
    const often = pool.schedule("often", Step, { n: 3 }, { cron: "* * * * * *", key: "k", cost: 2 })
    const [{ id }] = yield* Effect.andThen(
      often,
      pollUntil(listed(pool, "queued"), (jobs) => jobs.length > 0)
    )
    expect(yield* Effect.andThen(often, listed(pool, "queued"))).toMatchObject([{ id }])
  })

  test("gives its jobs their options, with the deadline from the tick", function* () {
    const [cluster, seen, gate] = [newCluster(), [], Latch.makeUnsafe()]
    const pool = yield* cluster.submitter({}, Work)
    const onStep = ({ n }, { attempt, key, name }) => (seen.push([n, attempt, key, name]), n === 0 && gate.await)
    yield* cluster.consumer(working(onStep, { size: 2 }))
    yield* pool.submit(Step, { n: 0 }, { key: "k" })
    const options = { key: "k", name: "tick", tenant: "t", retry: { times: 1 }, deadline: "2.5 seconds" }
    yield* pool.schedule("s", Step, { n: 1, failures: 1 }, { every: "3 seconds", ...options })
    expect(yield* untilCounts(pool, { running: 1, queued: 1 })).toMatchObject({ succeeded: 0 })
    yield* gate.open
    expect(yield* pollUntil(pool.counts, ({ failed, succeeded }) => failed + succeeded === 3)).toMatchObject({
      failed: 0
    })
    expect(seen.slice(0, 3)).toEqual([
      [0, 1, "k", "Step"],
      [1, 1, "k", "tick"],
      [1, 2, "k", "tick"]
    ])
  })

  for (const [how, lose] of Object.entries({
    cleared: (pool) => pool.clear,
    cancelled: (pool, id) => Effect.flatMap(found(pool, Step, id), (job) => job.cancel)
  })) {
    test(`carries on after its job is ${how}`, function* () {
      const cluster = newCluster()
      const pool = yield* cluster.submitter({}, Work)
      yield* pool.schedule("s", Step, { n: 1 }, { every: 100 })
      const [{ id }] = yield* pollUntil(listed(pool, "queued"), (jobs) => jobs.length > 0)
      yield* lose(pool, id)
      yield* cluster.consumer(working())
      yield* pollUntil(pool.counts, ({ succeeded }) => succeeded >= 2)
      expect((yield* listed(pool, "succeeded")).map((job) => job.id)).not.toContain(id)
    })
  }

  test("whose job kills its consumers fails that job, as any other", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter({}, Work)
    yield* pool.schedule("s", Fatal, undefined, { every: "1 hour" })
    const options = { maxStalls: 1, lockDuration: 1000, stalledInterval: 100 }
    const life = Effect.flatMap(cluster.consumerProcess({ ...options, work: true }), ({ exited }) => exited)
    yield* Effect.all([
      life,
      life,
      cluster.consumerProcess({ ...options, work: true }),
      untilCounts(pool, { failed: 1, delayed: 1 })
    ])
    expect(errorOf((yield* listed(pool, "failed"))[0].outcome)).toMatchObject({ reason: "stalled" })
  })

  test("gives its tenant a turn, however many jobs with none are queued", function* () {
    const [cluster, starts] = [newCluster(), []]
    const pool = yield* cluster.submitter({}, Work)
    for (const _ of range(20)) yield* pool.submit(Step, { n: 0 })
    yield* pool.schedule("s", Step, { n: 1 }, { cron: "*/2 * * * * *", tenant: "t" })
    yield* Effect.andThen(untilCounts(pool, { queued: 21 }), cluster.consumer(working(({ n }) => starts.push(n))))
    expect(
      yield* pollUntil(
        () => starts,
        ({ length }) => length > 1
      )
    ).toSatisfy(([first, second]) => first + second === 1)
  })

  test("that BullMQ's own API has made keeps firing, up to its limit", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter({}, Work), yield* cluster.queue("Work")]
    yield* cluster.consumer(working())
    const template = { name: "Step", data: { v: 1, payload: { n: 1 } } }
    yield* Effect.promise(() => queue.upsertJobScheduler("s", { every: 50, limit: 3 }, template))
    yield* untilCounts(pool, { succeeded: 3, queued: 0, delayed: 0 })
  })

  test("that is wrong is refused by the name of its fault, and stores nothing", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter({}, Work), yield* cluster.queue("Work")]
    const wrong = [
      ...["", "* * *", "61 * * * *", "0 0 30 2 *", "H H * * *", "every day", 5].map((cron) => ["cron", { cron }]),
      ...["Mars/Olympus", "", 1].map((timeZone) => ["timeZone", { cron: "* * * * *", timeZone }]),
      ...[0, -1, Infinity, "soon"].map((every) => ["every", { every }]),
      ["timeZone", { every: 1, timeZone: "UTC" }],
      ["when", {}],
      ["when", undefined],
      ["when", { every: 1, cron: "* * * * *" }],
      ["when.id", { every: 1, id: "a" }],
      ["priority", { every: 1, priority: 0.5 }]
    ]
    for (const [option, when] of wrong)
      expect([when, yield* Effect.flip(pool.schedule("s", Step, { n: 1 }, when))]).toMatchObject([
        when,
        { _tag: "InvalidOption", option }
      ])
    expect(yield* Effect.flip(pool.schedule("", Step, { n: 1 }, { every: 1 }))).toMatchObject({ option: "name" })
    expect(yield* Effect.flip(pool.schedule("s", Step, "no step", { every: 1 }))).toMatchObject({ _tag: "CodecError" })
    expect(yield* Effect.promise(() => queue.getJobSchedulers())).toEqual([])
  })
})
