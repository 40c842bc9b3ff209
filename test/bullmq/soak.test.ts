import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber } from "effect"
import { endOf, range } from "../support/rig.ts"
import { makeRandom } from "../workers/fixtures/random.js"
import { adminOf, clusterOn, describeWithRedis, listed, ownRedis, pollUntil, quietTest } from "./cluster.ts"
import { relayTo } from "./relay.ts"
import { Step, Text, Work, working } from "./work.js"

const SEED = Number(process.env.SEED ?? 1)
/** `SOAK_WAVES=20 npx vitest run test/bullmq/soak` is a long run. A wave has each fault once. */
const WAVES = Number(process.env.SOAK_WAVES ?? 2)
const KEYS = 6

const plan = (random, n) => ({
  payload: { n, millis: random.below(4) === 0 ? random.below(40) : 0, failures: random.below(8) === 0 ? 2 : 0 },
  options: {
    key: random.below(8) === 0 ? random.below(KEYS) : undefined,
    priority: random.below(8) === 0 ? random.below(3) : undefined,
    tenant: random.below(2) === 0 ? random.below(5) : undefined,
    delay: random.below(10) === 0 ? random.below(200) : undefined,
    id: random.below(4) === 0 ? `soak ${n}` : undefined
  },
  isCancelled: random.below(25) === 0
})

describeWithRedis("under kills, refusals and dropped connections", () => {
  quietTest(
    `every accepted job settles with its own result, and Redis is left empty (seed ${SEED})`,
    function* () {
      const random = makeRandom(SEED)
      const server = yield* ownRedis(["--appendonly", "yes", "--appendfsync", "always"])
      const [relay, admin] = [yield* relayTo(server.connection), yield* adminOf(server.connection)]
      const cluster = clusterOn(relay.connection, { unreachableAfter: "1 minute" })
      const options = { size: 4, lockDuration: "2 seconds", stalledInterval: 200, maxStalls: 1000 }
      const startConsumer = cluster.consumerProcess({ ...options, work: true })
      let doomed = yield* startConsumer
      // This one outlives all the faults, and sees a share of each key's jobs.
      const starts = []
      yield* cluster.consumer(working(({ n }, { key }) => starts.push({ key, n }), options))
      const pool = yield* cluster.submitter({ retry: { times: 2, backoff: 10 }, tenants: { concurrency: 2 } }, Work)
      const operator = yield* cluster.submitter({}, Work)
      yield* operator.schedule("ticks", Text, 1, { every: 100 })
      yield* Effect.exit(operator.run(Text, -1))
      const operate = Effect.all([operator.counts, listed(operator, "queued"), operator.retryFailed({ task: Text })])
      const operating = yield* Effect.forkChild(Effect.forever(Effect.delay(operate, 100)))

      const pause = Effect.suspend(() => Effect.sleep(100 + random.below(400)))
      const refuse = (name) => Effect.all([admin("CONFIG", "SET", name, 1), pause, admin("CONFIG", "SET", name, 0)])
      const faults = [
        Effect.gen(function* () {
          yield* doomed.signal("SIGKILL")
          doomed = yield* startConsumer
        }),
        Effect.all([Effect.promise(server.kill), pause, Effect.promise(server.restart)]),
        refuse("maxmemory"),
        refuse("min-replicas-to-write"),
        Effect.sync(relay.dropAll),
        Effect.sync(() => relay.lose("payload", "hangs up")),
        admin("SCRIPT", "FLUSH")
      ]

      const [accepted, jobRandom] = [[], makeRandom(SEED + 1)]
      const submitOne = Effect.gen(function* () {
        const planned = plan(jobRandom, accepted.length)
        const job = yield* pool.submit(Step, planned.payload, planned.options)
        const cancel = planned.isCancelled ? Effect.delay(job.cancel, jobRandom.below(30)) : Effect.void
        accepted.push({
          ...planned,
          outcome: yield* Effect.forkScoped(Effect.all([job.await, cancel], { concurrency: 2 }))
        })
      })
      const load = yield* Effect.forkChild(Effect.forever(Effect.uninterruptible(submitOne)))
      for (const _ of range(WAVES)) {
        const shuffled = faults.map((fault) => [random.fraction(), fault]).toSorted(([a], [b]) => a - b)
        for (const [, fault] of shuffled) {
          const before = accepted.length
          yield* Effect.andThen(
            pollUntil(() => accepted.length > before + 50),
            fault
          )
        }
      }
      yield* Fiber.interrupt(load)

      for (const { isCancelled, outcome: fiber, payload } of accepted) {
        const [outcome] = yield* Fiber.join(fiber)
        if (!isCancelled || endOf(outcome) !== "JobCancelled") expect(outcome.exit).toEqual(Exit.succeed(payload.n))
      }
      for (const key of range(KEYS)) {
        const order = starts.filter((start) => start.key === key).map(({ n }) => n)
        expect(order).toEqual(order.toSorted((a, b) => a - b))
      }
      // The schedule has come through every fault.
      const ticks = Effect.map(listed(operator, "succeeded", Text), ({ length }) => length)
      const before = yield* ticks
      yield* pollUntil(ticks, (count) => count > before + 1)
      expect(operating.pollUnsafe()).toBeUndefined()
      yield* Effect.andThen(Fiber.interrupt(operating), operator.unschedule("ticks"))
      const { cancelled, succeeded, ...stats } = yield* pool.stats
      expect([cancelled + succeeded, stats]).toMatchObject([accepted.length, { queued: 0, running: 0, retrying: 0 }])
      const unfinished =
        /:(wait|active|delayed|prioritized|waiting-children|lock|lines|line:.*|held|turns|tenant:.*|running|busy|paused)$/
      yield* pollUntil(admin("KEYS", "*"), (keys) => !keys.some((key) => unfinished.test(key)))
    },
    WAVES * 60_000
  )
})
