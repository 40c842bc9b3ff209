import { expect } from "@effect/vitest"
import { Effect, Fiber, Latch, Redacted } from "effect"
import { InvalidOption, TaskGroup } from "effect-workpool"
import { endOf, errorOf, range } from "../support/rig.ts"
import { clusterOn, describeAtOnce, ownRedis, pollUntil, problemOf, quietTest } from "./cluster.ts"
import { replicated, startCluster, startSentinels } from "./topologies.ts"
import { Step, steps, Work, working } from "./work.js"

const JOBS = 400
const KEYS = 5
const keyOf = ({ n }) => (n % 4 === 0 ? n % KEYS : undefined)

/**
 * Stores jobs and has them replicated, and then brings about `fault` while two consumers work on them and more are
 * submitted. None of the first may be lost. Gives the starts of those, and the outcomes of the others.
 */
const underLoad = Effect.fnUntraced(function* (connection, primary, fault) {
  const cluster = clusterOn(connection, { prefix: "app", unreachableAfter: "1 minute" })
  const pool = yield* cluster.submitter({ retry: { times: 1 }, tenants: { concurrency: 2 } }, Work)
  const payloads = steps(JOBS, { millis: 5 }).map((step) => ({ ...step, failures: step.n % 10 === 0 ? 1 : 0 }))
  const jobs = yield* Effect.forEach(payloads, (step) =>
    pool.submit(Step, step, { key: keyOf(step), tenant: step.n % 3 || undefined })
  )
  yield* replicated(primary)

  const [begun, starts] = [Latch.makeUnsafe(), []]
  const onStep = ({ n }) => n >= 0 && starts.push(n) === 50 && begun.openUnsafe()
  const consumer = cluster.consumer(working(onStep, { size: 2, lockDuration: "20 seconds", stalledInterval: 500 }))
  yield* Effect.all([consumer, consumer], { concurrency: 2 })
  const others = []
  const another = Effect.map(Effect.forkScoped(pool.settle(Step, [{ n: -1 }])), (fiber) => others.push(fiber))
  const load = yield* Effect.forkChild(Effect.forever(Effect.delay(another, 20)))
  yield* begun.await
  expect((yield* pool.stats).queued).toBeGreaterThan(0)
  yield* fault

  expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual(range(JOBS))
  yield* Fiber.interrupt(load)
  for (const key of range(KEYS)) {
    const firstStarts = [...new Set(starts)].filter((n) => keyOf({ n }) === key)
    expect(firstStarts).toEqual(firstStarts.toSorted((a, b) => a - b))
  }
  // A job that only the old primary had is reported, and does not hang.
  const outcomes = (yield* Fiber.joinAll(others)).flat()
  for (const outcome of outcomes) if (endOf(outcome) === "BackendError") expect(errorOf(outcome).reason).toBe("lost")
  expect(yield* pool.run(Step, { n: -2 })).toBe(-2)
  return { starts, outcomes }
})

describeAtOnce("on a Redis Cluster", () => {
  quietTest(
    "groups spread over the primaries, and survive a moved slot and a killed primary",
    function* () {
      const { connection, moveSlot, ownerOf, primaries } = yield* startCluster

      const names = ["a", "b", "c", "{d}", "}e{", "f:{}"]
      for (const name of names) {
        const [group, cluster] = [TaskGroup.make(name, [Step]), clusterOn(connection, { prefix: "x{}{y}" })]
        yield* Effect.gen(function* () {
          yield* cluster.consumer(working(undefined, { group }))
          const pool = yield* cluster.submitter({ retry: { times: 1 } }, group)
          expect(yield* pool.run(Step, { n: 1, failures: 1 }, { id: "{id}", key: "{key}" })).toBe(1)
          const running = yield* pool.submit(Step, { n: 2, millis: 3_600_000 })
          yield* Effect.andThen(
            pollUntil(pool.stats, (stats) => stats.running === 1),
            running.cancel
          )
          expect(endOf(yield* running.await)).toBe("JobCancelled")
        }).pipe(Effect.scoped)
      }
      const slots = yield* Effect.forEach(primaries, ({ admin }) =>
        Effect.flatMap(admin("KEYS", "*"), (keys) => Effect.forEach(keys, (key) => admin("CLUSTER", "KEYSLOT", key)))
      )
      expect(slots.map((each) => each.length > 0)).toEqual([true, true, true])
      expect(new Set(slots.flat()).size).toBe(names.length)

      const asPlainServer = clusterOn({ ...primaries[0].connection, password: connection.password })
      for (const start of [asPlainServer.submitter(), asPlainServer.consumer()]) {
        expect((yield* Effect.flip(start)).message).toContain(
          "is a node of a cluster. Give it as connection: { cluster"
        )
      }

      const slot = yield* primaries[0].admin("CLUSTER", "KEYSLOT", "{Work}")
      const first = ownerOf(slot)
      const second = primaries.find((node) => node !== first)
      const moved = yield* Effect.scoped(underLoad(connection, first, moveSlot(slot, first, second)))
      expect(moved.starts).toHaveLength(JOBS + JOBS / 10)
      expect(moved.outcomes.filter(({ exit }) => exit._tag !== "Success")).toEqual([])
      expect(yield* first.admin("CLUSTER", "COUNTKEYSINSLOT", slot)).toBe(0)

      // The only node that the pools are told of is the one that dies.
      yield* underLoad({ ...connection, cluster: [second.connection] }, second, Effect.promise(second.kill))
    },
    120_000
  )
})

describeAtOnce("behind Sentinels", () => {
  const faults = {
    "is killed, with a Sentinel": ({ primary, sentinels }) =>
      Effect.promise(() => Promise.all([sentinels[0].kill(), primary.kill()])),
    "is replaced on purpose, and stays up": ({ sentinels }) => sentinels[0].admin("SENTINEL", "FAILOVER", "main")
  }

  for (const [how, fault] of Object.entries(faults)) {
    quietTest(
      `no replicated job is lost when the primary ${how}`,
      function* () {
        const set = yield* startSentinels
        const connection = { ...set.connection, sentinelPassword: Redacted.make(set.connection.sentinelPassword) }
        const promoted = pollUntil(set.replica.admin("ROLE"), ([role]) => role === "master")
        yield* underLoad(connection, set.primary, Effect.andThen(fault(set), promoted))
        if (how.includes("killed")) return

        for (const [mistake, expected] of [
          [{ name: "other" }, /"other".*is not known to its Sentinel/],
          [{ sentinelPassword: "wrong-secret" }, /WRONGPASS/],
          [{ password: "wrong-secret" }, /WRONGPASS/]
        ]) {
          const { message } = yield* Effect.flip(clusterOn({ ...connection, ...mistake }).submitter())
          expect(message).toMatch(expected)
          expect(message).not.toContain("secret")
        }
      },
      120_000
    )
  }
})

describeAtOnce("a connection to a cluster or to Sentinels", () => {
  quietTest("is refused with the name of the option that is wrong", function* () {
    const node = (yield* ownRedis()).connection
    for (const [connection, option] of [
      [{ cluster: [node], db: 0 }, "connection.db"],
      [{ cluster: [] }, "connection.cluster"],
      [{ cluster: [node, { host: node.host }] }, "connection.cluster[1].port"],
      [{ cluster: [{ ...node, password: "secret" }] }, "connection.cluster[0].password"],
      [{ cluster: [node], ...node }, "connection.host"],
      [{ cluster: [node], sentinels: [node] }, "connection.sentinels"],
      [{ sentinels: [node] }, "connection.name"],
      [{ sentinels: [node], name: "main", sentinelPassword: ["secret"] }, "connection.sentinelPassword"],
      [{ ...node, sentinelPassword: "secret" }, "connection.sentinelPassword"],
      [{ ...node, family: 5 }, "connection.family"]
    ]) {
      const problem = yield* problemOf(clusterOn(connection).submitter())
      expect(problem).toBeInstanceOf(InvalidOption)
      expect([problem.option, problem.message.includes("secret")]).toEqual([option, false])
    }
  })
})
